// A process that stays until it is ended, or its test is over. It listens on a pipe, by which a test sees that it lives.
const { randomUUID } = require('node:crypto');
const fs = require('node:fs');
const net = require('node:net');
const path = require('node:path');

const pipe = `\\\\.\\pipe\\ccw-test-${randomUUID()}`;
const file = path.join(process.env.SLEEPERS, process.argv[2]);

net
  .createServer((socket) => socket.on('error', () => {}).end())
  .listen(pipe, () => {
    fs.writeFileSync(file, pipe);
    setInterval(() => fs.existsSync(file) || process.exit(), 500);
  });
