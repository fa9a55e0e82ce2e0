// A PLC on node-opcua that enforces small operation limits.
// Options: port; shifted (a decoy takes the usual namespace index); certificate and key (then
// operator/sesame or a user certificate must log in); tokenLifetime in milliseconds; bulk (how
// many numbered tags).
const readline = require("readline");
const opcua = require("node-opcua");

const options = JSON.parse(process.argv[2]);
const tags = require("../plc_tags.json");
const bulk = options.bulk ?? 1500;
for (let number = 0; number < bulk; number++) tags[`Bulk${number}`] = ["Double", number];

const acceptingAnyone = (name) =>
  new opcua.OPCUACertificateManager({
    automaticallyAcceptUnknownCertificate: true,
    rootFolder: `${process.env.XDG_CONFIG_HOME}/${name}`,
  });

const secured = () => ({
  certificateFile: options.certificate,
  privateKeyFile: options.key,
  securityModes: [opcua.MessageSecurityMode.Sign, opcua.MessageSecurityMode.SignAndEncrypt],
  securityPolicies: ["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"].map(
    (name) => opcua.SecurityPolicy[name],
  ),
  allowAnonymous: false,
  userManager: { isValidUser: (name, password) => name === "operator" && password === "sesame" },
  serverCertificateManager: acceptingAnyone("applications"),
  userCertificateManager: acceptingAnyone("users"),
});

async function main() {
  const server = new opcua.OPCUAServer({
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    port: options.port,
    registerServerMethod: opcua.RegisterServerMethod.HIDDEN,
    serverInfo: { applicationUri: "urn:test:plc" },
    defaultSecureTokenLifetime: options.tokenLifetime,
    serverCapabilities: {
      operationLimits: { maxNodesPerRead: 40, maxNodesPerBrowse: 30, maxMonitoredItemsPerCall: 70 },
    },
    ...(options.certificate ? secured() : { securityModes: [opcua.MessageSecurityMode.None] }),
  });
  await server.initialize();

  const space = server.engine.addressSpace;
  const add = (namespace, organizedBy, name, dataType, value) => {
    const access = name === "Constant" ? "CurrentRead" : "CurrentRead | CurrentWrite";
    const variable = namespace.addVariable({
      organizedBy,
      browseName: name,
      nodeId: `s=${name}`,
      dataType,
      accessLevel: access,
      userAccessLevel: access,
    });
    variable.setValueFromSource({ dataType, value });
    return variable;
  };
  const objects = space.rootFolder.objects;
  if (options.shifted) add(space.registerNamespace("urn:test:decoy"), objects, "Level", "Double", 999);
  const namespace = space.registerNamespace("urn:test:tags");
  const station = namespace.addFolder(objects, { browseName: "Station" });
  const variables = {};
  for (const [name, [dataType, value]] of Object.entries(tags)) {
    variables[name] = add(namespace, station, name, dataType, value);
  }
  await server.start();

  const actions = {
    get: ({ name }) => variables[name].readValue().value.value,
    set: ({ name, value, status }) =>
      variables[name].setValueFromSource({ dataType: tags[name][0], value }, opcua.StatusCodes[status]),
    stamp: ({ first, count }) => {
      for (let number = first; number < first + count; number++) {
        variables[`Bulk${number}`].setValueFromSource({ dataType: "Double", value: Date.now() / 1000 });
      }
    },
    sessions: () => server.currentSessionCount,
    token: () => Math.max(...server.getChannels().map((channel) => channel.securityTokenCount)),
  };
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const request = JSON.parse(line);
    console.log(JSON.stringify({ answer: actions[request.action](request) ?? null }));
  }
  process.exit();
}

main();
