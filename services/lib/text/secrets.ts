export const MASK = '***';

/** Hides the user and password of every URL in the text. A NATS URL carries its token where the user would be. */
export function maskUrls(text: string): string {
  return text.replace(/:\/\/[^\s/"]*@/g, `://${MASK}@`);
}
