// Releases 0.1 and 0.2 ask Node for an abstract socket with a padded name, which Debian 13's Node
// refuses. Loaded before them, this does it instead, so that they can be tested there too.
import { syncBuiltinESMExports } from 'node:module';
import net from 'node:net';
import process from 'node:process';
import { bindUnix, connectUnix } from '../../dist/kernel/sockets/unix-socket.js';

const isAbstract = (path) => typeof path === 'string' && path.startsWith('\0');
const { connect } = net;
const { listen } = net.Server.prototype;

function failing(emitter, error) {
  process.nextTick(() => emitter.emit('error', error));
  return emitter;
}

net.Server.prototype.listen = function (where, ...rest) {
  const path = where?.path ?? where;
  if (!isAbstract(path)) return listen.call(this, where, ...rest);
  try {
    return listen.call(this, { fd: bindUnix(path) }, ...rest);
  } catch (error) {
    return failing(this, error);
  }
};

net.connect = (path, ...rest) => {
  if (!isAbstract(path)) return connect(path, ...rest);
  try {
    const { socket } = connectUnix(path);
    process.nextTick(() => socket.emit('connect'));
    return socket;
  } catch (error) {
    return failing(new net.Socket(), error);
  }
};
syncBuiltinESMExports();
