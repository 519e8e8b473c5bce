// A node-opcua server that demands encryption, a trusted client and a login, and has low limits. Its program is at the
// other end of standard input and output; bridge.py has the protocol. The one argument is a JSON object of settings.
const readline = require("node:readline");
const opcua = require("node-opcua");

const { DataType, StatusCodes, Variant, VariantArrayType } = opcua;
const settings = JSON.parse(process.argv[2]);
const values = new Map();

function addVariable(server, namespace, { name, type, isBlock, isAnswer }, read) {
    const dataType = DataType[type];
    const Words = type === "Int16" ? Int16Array : Uint16Array;
    const get = () =>
        isBlock
            ? new Variant({ dataType, arrayType: VariantArrayType.Array, value: Words.from(read()) })
            : new Variant({ dataType, value: type === "Boolean" ? read()[0] !== 0 : read()[0] });
    const set = (variant) => {
        values.set(name, Array.from(variant.value, (word) => word & 0xffff));
        console.log("=", name, values.get(name).join(" "));
        return StatusCodes.Good;
    };
    const access = isAnswer ? "CurrentRead | CurrentWrite" : "CurrentRead";
    namespace.addVariable({
        organizedBy: server.engine.addressSpace.rootFolder.objects,
        nodeId: `s=${name}`,
        browseName: name,
        dataType: type,
        valueRank: isBlock ? 1 : -1,
        arrayDimensions: isBlock ? [12] : null,
        accessLevel: access,
        userAccessLevel: access,
        minimumSamplingInterval: 10,
        value: isAnswer ? { get, set } : { get },
    });
}

async function main() {
    const certificates = (name) => new opcua.OPCUACertificateManager({ rootFolder: `${settings.folder}/${name}` });
    const server = new opcua.OPCUAServer({
        host: "127.0.0.1",
        hostname: "127.0.0.1",
        port: settings.port,
        serverCertificateManager: certificates("pki"),
        userCertificateManager: certificates("users"),
        securityModes: [opcua.MessageSecurityMode.SignAndEncrypt],
        allowAnonymous: false,
        userManager: { isValidUser: (user, password) => user === settings.user && password === settings.password },
        defaultSecureTokenLifetime: settings.tokenLifetimeMs,
        serverCapabilities: {
            maxSessions: 3,
            operationLimits: { maxNodesPerRead: settings.nodeLimit, maxNodesPerWrite: 1 },
        },
    });
    await server.initialize();
    // The decoy has the same identifiers. Where its index was the PLC's before a restart, a stale node id reads nines.
    for (const uri of settings.namespaces) {
        const namespace = server.engine.addressSpace.registerNamespace(uri);
        for (const variable of settings.variables) {
            const words = () => values.get(variable.name) ?? Array(12).fill(0);
            if (uri === "urn:plc") addVariable(server, namespace, variable, words);
            else addVariable(server, namespace, { ...variable, isAnswer: false }, () => Array(12).fill(9));
        }
    }
    readline
        .createInterface({ input: process.stdin })
        .on("line", (line) => {
            const [name, ...words] = line.split(" ");
            values.set(name, words.map(Number));
        })
        .on("close", () => process.exit(0));
    await server.start();
    console.log("= ready");
}

main().catch((error) => {
    console.error(error);
    process.exit(1);
});
