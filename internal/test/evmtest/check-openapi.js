// Checks an OpenAPI description, and samples against its schemas, and prints a
// list of faults. A field that the description does not mention is one.
import { readFileSync } from "node:fs";
import { Validator } from "@seriousme/openapi-schema-validator";
import { Ajv2020 } from "ajv/dist/2020.js";

/** @type {{description: Record<string, any>, samples: {schema: string[], value: unknown}[]}} */
const { description, samples } = JSON.parse(readFileSync(0, "utf8"));

const faults = [];
const { valid, errors } = await new Validator().validate(structuredClone(description));
if (!valid) faults.push(JSON.stringify(errors));

/**
 * Closes each schema that describes a whole value. The parts of an allOf stay open.
 * @param {any} node
 */
function close(node) {
  if (typeof node !== "object" || node === null) return;
  for (const [key, child] of Object.entries(node)) {
    close(child);
    if (key === "schema" || key === "items") child.unevaluatedProperties = false;
  }
}
close(description);

const ajv = new Ajv2020({ strict: false }).addSchema(description, "api");
for (const { schema, value } of samples) {
  const pointer = schema.map((step) => encodeURIComponent(step.replaceAll("/", "~1"))).join("/");
  if (!ajv.validate({ $ref: `api#/${pointer}` }, value)) {
    faults.push(`${schema.join(" ")}: ${JSON.stringify(ajv.errors)}`);
  }
}
console.log(JSON.stringify(faults));
