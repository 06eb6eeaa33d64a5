import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { temporaryFolder } from './clean-up.ts';
import { findProgram } from './program.ts';

/** A new authority and one certificate from it, for servers and clients, valid for the given names. */
export function makeCertificates(names = 'DNS:localhost,DNS:heliostat.test,IP:127.0.0.1') {
  const folder = temporaryFolder();
  const [caFile, caKeyFile, certFile, keyFile] = ['ca.pem', 'ca.key', 'cert.pem', 'cert.key'].map((name) =>
    join(folder, name),
  );
  const issue = (...args: string[]) => {
    const common = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2'.split(' ');
    execFileSync(findProgram('openssl'), [...common, ...args], { stdio: 'pipe' });
  };
  issue('-subj', '/CN=test authority', '-out', caFile, '-keyout', caKeyFile);
  const signing = ['-CA', caFile, '-CAkey', caKeyFile, '-addext', `subjectAltName=${names}`];
  issue('-subj', '/CN=test', '-out', certFile, '-keyout', keyFile, ...signing);
  return { caFile, certFile, keyFile };
}
