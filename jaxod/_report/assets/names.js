// The words that have a colour and a meaning, and the other names that an object goes by.

const TERMS = new Map(data.vocabulary.map((term) => [term.word, term]));
const termOf = (word) => TERMS.get(word) ?? { word, colour: "slate", meaning: "" };

// The terms that occur in a column, in their usual order.
function termsIn(values) {
  const words = new Set(values);
  return [...new Set([...TERMS.keys(), ...words])].filter((word) => words.has(word)).map(termOf);
}

const ALIASES = ["title", "number", "designator", "merged"].map((column) => data.objects[column]).filter(Boolean);
const aliases = new Map(data.objects.name.map((name, row) => [name, ALIASES.map((column) => column[row]).join(" ")]));

// For a column of objects, so that each is found by any of its names in every list that has it.
const aliasesOf = (names) => names.map((name) => aliases.get(name) ?? "");
