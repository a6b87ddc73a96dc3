// The extension's highlighting, through the tokenizer that VS Code itself uses.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { test } from "node:test";
import oniguruma from "vscode-oniguruma";
import textmate from "vscode-textmate";

const path = "editors/vscode/syntaxes/abs.tmLanguage.json";
await oniguruma.loadWASM(readFileSync(createRequire(import.meta.url).resolve("vscode-oniguruma/release/onig.wasm")));
const registry = new textmate.Registry({
  onigLib: Promise.resolve(oniguruma),
  loadGrammar: async () => textmate.parseRawGrammar(readFileSync(path, "utf8"), path),
});
const grammar = await registry.loadGrammar("source.abs");

/**
 * The innermost scope at each occurrence of a word.
 * @param {string} line
 * @param {string} word
 */
function scopes(line, word) {
  const tokens = grammar?.tokenizeLine(line, textmate.INITIAL).tokens ?? [];
  const at = (/** @type {number} */ index) => tokens.find((token) => token.endIndex > index)?.scopes.at(-1);
  return [...line.matchAll(new RegExp(word, "g"))].map((match) => at(match.index));
}

test("a protocol's words are keywords only inside it", () => {
  const line = "protocol P { repeat { A -> B.m; } A reads f; } { Int reads = 1; }";
  assert.deepEqual(scopes(line, "reads"), ["keyword.control.protocol.abs", "source.abs"]);
  assert.deepEqual(scopes(line, "m;"), ["entity.name.function.abs"]);
});

test("comments and strings hide keywords", () => {
  assert.deepEqual(scopes('await f?; "await"; // await', "await"), [
    "keyword.control.abs",
    "string.quoted.double.abs",
    "comment.line.double-slash.abs",
  ]);
});

test("the words for shared and ignored objects are keywords only in their places", () => {
  const keyword = "keyword.control.protocol.abs";
  const plain = "source.abs";
  const line =
    "protocol P { shared S invariant shared > ignore * 2; ignore L, S.size; ignore *; " +
    "main <-> S.m as again requires valueOf(f) == valueOf { S -> S.m as f again; S reads again; } } " +
    "{ Int shared = 1; }";
  assert.deepEqual(scopes(line, "shared"), [keyword, plain, plain]);
  assert.deepEqual(scopes(line, "ignore"), [plain, keyword, keyword]);
  assert.deepEqual(scopes(line, "again"), [plain, keyword, plain]);
  assert.deepEqual(scopes(line, "valueOf"), [keyword, plain]);
  assert.deepEqual(scopes(line, "<->"), ["keyword.operator.abs"]);
  assert.deepEqual(new Set(scopes(line, "size|m as")), new Set(["entity.name.function.abs"]));
});

test("family and each are keywords only before a class's name", () => {
  const keyword = "keyword.control.protocol.abs";
  const line = "protocol P { family C; each C invariant each > family { } } { Int each = family; }";
  assert.deepEqual(scopes(line, "family"), [keyword, "source.abs", "source.abs"]);
  assert.deepEqual(scopes(line, "each"), [keyword, "source.abs", "source.abs"]);
});

test("the words of a property are keywords only inside it", () => {
  const keyword = "keyword.control.protocol.abs";
  const line = "property P always (count C c: c.count > 0) <= 1; { Int count = always; }";
  assert.deepEqual(scopes(line, "count"), [keyword, "source.abs", "source.abs"]);
  assert.deepEqual(scopes(line, "always"), [keyword, "source.abs"]);
});
