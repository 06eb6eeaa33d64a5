/** Installs and builds what is missing, then becomes `heliostat standalone`, so that signals reach it directly. */

await import('./build.mjs');
// A relative --config is meant from where the user stands.
process.chdir(process.env.INIT_CWD ?? '.');
process.argv.splice(2, 0, 'standalone');
await import('../dist/cli/main.js');
