// Eclipse's Sparkplug B codec: {"encode": payload} gives hex, and {"decode": hex} a payload.
const readline = require("readline");
const codec = require("sparkplug-payload").get("spBv1.0");

const longsAsNumbers = (_, value) => (value?.toNumber ? value.toNumber() : value);

readline.createInterface({ input: process.stdin }).on("line", (line) => {
  const request = JSON.parse(line);
  const answer = request.encode
    ? Buffer.from(codec.encodePayload(request.encode)).toString("hex")
    : codec.decodePayload(Buffer.from(request.decode, "hex"));
  console.log(JSON.stringify({ answer }, longsAsNumbers));
});
