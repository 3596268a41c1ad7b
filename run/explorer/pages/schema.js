// Reads the JSON Schemas with which contracts describe their inputs, events and rows.

/** @import { Schema } from "./shapes.js" */

/** `true` is a schema too, and allows anything. */
const spelledOut = (/** @type {Schema | boolean | undefined} */ schema) =>
  typeof schema === "object" ? schema : {};

/**
 * A type in a few words, such as `list of string` or `integer | null`.
 * @param {Schema | boolean | undefined} given
 * @returns {string}
 */
export function typeOf(given) {
  const schema = spelledOut(given);
  if (schema.$ref) return schema.$ref.slice(schema.$ref.lastIndexOf("/") + 1);
  const values = "const" in schema ? [schema.const] : schema.enum;
  const choices =
    values?.map((value) => JSON.stringify(value)) ??
    (schema.anyOf ?? schema.oneOf)?.map(typeOf) ??
    [schema.type ?? "any"].flat().map((kind) => kindOf(kind, schema));
  return [...new Set(choices)].join(" | ");
}

/**
 * @param {string} kind one of the schema's `type`s
 * @param {Schema} schema
 */
function kindOf(kind, { prefixItems, items, properties, additionalProperties }) {
  if (kind === "array") {
    return prefixItems ? `[${prefixItems.map(typeOf).join(", ")}]` : `list of ${typeOf(items)}`;
  }
  if (kind !== "object") return kind;
  const names = Object.keys(properties ?? {});
  if (names.length > 0) return `{ ${names.join(", ")} }`;
  return additionalProperties ? `map to ${typeOf(additionalProperties)}` : kind;
}

/**
 * An object's fields. Any other type has none.
 * @param {Schema} schema
 */
export const fieldsOf = ({ properties = {}, required = [] }) =>
  Object.entries(properties).map(([name, field]) => ({
    name,
    type: typeOf(field),
    about: spelledOut(field).description,
    isOptional: !required.includes(name),
  }));
