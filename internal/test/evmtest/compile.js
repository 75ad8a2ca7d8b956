// Compiles the Solidity on standard input, and prints the creation code of
// each contract in it as a JSON object.
import { readFileSync } from "node:fs";
import solc from "solc";

/**
 * @type {{
 *   errors?: {severity: string, formattedMessage: string}[],
 *   contracts: Record<string, Record<string, {evm: {bytecode: {object: string}}}>>,
 * }}
 */
const output = JSON.parse(solc.compile(JSON.stringify({
  language: "Solidity",
  sources: { "test.sol": { content: readFileSync(0, "utf8") } },
  settings: { evmVersion: "cancun", outputSelection: { "*": { "*": ["evm.bytecode.object"] } } },
})));

const errors = (output.errors ?? []).filter((error) => error.severity === "error");
if (errors.length > 0) {
  console.error(errors.map((error) => error.formattedMessage).join("\n"));
  process.exit(1);
}
const contracts = Object.entries(output.contracts["test.sol"]);
console.log(JSON.stringify(Object.fromEntries(contracts.map(([name, { evm }]) => [name, evm.bytecode.object]))));
