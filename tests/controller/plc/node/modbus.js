// A small tank and PLC on jsmodbus, with the map of tests/rig.py. Arguments: port and word order.
const net = require("node:net");
const modbus = require("jsmodbus");
const [port, wordOrder] = process.argv.slice(2);
const say = (event, fields) => console.log(JSON.stringify({ event, ...fields }));

const listener = new net.Server();
const { coils, discrete, holding, input } = new modbus.server.TCP(listener);
discrete[0] = 1 << 3; // remote

// The reference plant's flows in a tank a hundredth the size. The water waits for the first beat.
let level = 3.0, scans = 0, running = 0, seen = 0, beatAt = -Infinity, last = performance.now(), said = "";
function scan() {
  const now = performance.now();
  const count = [0, 1, 2].filter((pump) => running & (1 << pump)).length;
  if (beatAt > 0) level += ((25 - 22 * count) / 86.4 / 3.5) * ((now - last) / 1000);
  last = now;
  const beat = holding.readUInt16BE(2 * 200);
  if (beat !== seen) [seen, beatAt] = [beat, now];
  const following = now - beatAt < 5000;
  if (following) running = (coils.readUInt16LE(0) >> 10) & 0b111;

  if (wordOrder === "big") input.writeFloatBE(level, 0);
  else {
    input.writeFloatLE(level, 0);
    input.subarray(0, 4).swap16();
  }
  input.writeUInt16BE(++scans % 65536, 2 * 2);
  input.writeUInt16BE(running | (0b111 << 8) | (following << 15), 2 * 40);

  const state = { following, pumping: running > 0, shown: holding.readUInt16BE(2 * 201) };
  if (said !== (said = JSON.stringify(state))) say("state", { ...state, level });
}

scan();
setInterval(scan, 20);
listener.listen(Number(port), "127.0.0.1", () => say("serving"));
