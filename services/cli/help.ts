/** The examples at the end of a command's help, from what each is for to its command line. */
export function examples(commands: Readonly<Record<string, string>>): string {
  const entries = Object.entries(commands).map(([purpose, command]) => `  # ${purpose}\n  ${command}`);
  return `\nExamples:\n${entries.join('\n\n')}`;
}
