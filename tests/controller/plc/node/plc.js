// A small tank and PLC on node-opcua. Arguments: port, folder, namespaces to register first, and "secure" or not.
const ua = require("node-opcua");
const [port, folder, padding, security] = process.argv.slice(2);
const secure = security === "secure";
const say = (event, fields) => console.log(JSON.stringify({ event, ...fields }));

async function main() {
  const pki = (name) => new ua.OPCUACertificateManager({ rootFolder: `${folder}/${name}`, automaticallyAcceptUnknownCertificate: true });
  const server = new ua.OPCUAServer({
    port: Number(port),
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    registerServerMethod: ua.RegisterServerMethod.HIDDEN,
    serverCertificateManager: pki("pki"),
    userCertificateManager: pki("users"),
    securityModes: [secure ? ua.MessageSecurityMode.SignAndEncrypt : ua.MessageSecurityMode.None],
    securityPolicies: secure
      ? [ua.SecurityPolicy.Basic256Sha256, ua.SecurityPolicy.Aes128_Sha256_RsaOaep, ua.SecurityPolicy.Aes256_Sha256_RsaPss]
      : [ua.SecurityPolicy.None],
    allowAnonymous: !secure,
    userManager: { isValidUser: (name, password) => name === "mpc" && password === "s3cret" },
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  for (let i = 0; i < Number(padding); i++) space.registerNamespace(`urn:padding:${i}`);
  const namespace = space.registerNamespace("urn:pump-sim:plc");

  const tags = {};
  function tag(name, type, value) {
    tags[name] = value;
    const get = () => new ua.Variant({ dataType: ua.DataType[type], value: tags[name] });
    const set = (variant) => ((tags[name] = variant.value), ua.StatusCodes.Good);
    const organizedBy = space.rootFolder.objects;
    namespace.addVariable({ organizedBy, nodeId: `s=${name}`, browseName: name, dataType: type, minimumSamplingInterval: 50, value: { get, set } });
  }
  const pumps = ["K1", "K2", "K3"];
  tag("R1.Level", "Float", 3.0);
  tag("Station.Remote", "Boolean", true);
  tag("Mpc.Heartbeat", "UInt16", 0);
  tag("Plc.Heartbeat", "UInt32", 0);
  for (const pump of pumps) for (const role of ["Command", "Running", "Available"]) tag(`${pump}.${role}`, "Boolean", role === "Available");

  // The reference plant's flows in a tank a hundredth the size, so that the pumps cycle within seconds.
  // The water waits for the daemon to connect.
  let seen = 0, beatAt = -Infinity, last = performance.now(), shown = "";
  setInterval(() => {
    const now = performance.now();
    const count = () => pumps.filter((pump) => tags[`${pump}.Running`]).length;
    if (server.currentSessionCount) tags["R1.Level"] += ((25 - 22 * count()) / 86.4 / 3.5) * ((now - last) / 1000);
    if (tags["Mpc.Heartbeat"] !== seen) [seen, beatAt] = [tags["Mpc.Heartbeat"], now];
    last = now;
    tags["Plc.Heartbeat"]++;
    const following = now - beatAt < 5000;
    if (following) for (const pump of pumps) tags[`${pump}.Running`] = tags[`${pump}.Command`];
    const state = { following, pumping: count() > 0, namespace: namespace.index };
    if (shown !== (shown = JSON.stringify(state))) say("state", { ...state, level: tags["R1.Level"] });
  }, 20);
  await server.start();
  say("serving");
}

main();
