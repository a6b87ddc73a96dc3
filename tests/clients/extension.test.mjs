// The extension's start, with stand-ins for VS Code and its language client.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { test } from "node:test";
import { compileFunction } from "node:vm";
import ts from "typescript";

const source = readFileSync("editors/vscode/src/extension.ts", "utf8");
const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 };
const code = ts.transpileModule(source, { compilerOptions }).outputText;

/**
 * What the user is shown when the extension is activated. Like the real client, the stand-in both shows a failed
 * start and rejects.
 * @param {string} command
 * @param {boolean} clientFails
 */
async function messages(command, clientFails) {
  /** @type {string[]} */
  const shown = [];
  class LanguageClient {
    async start() {
      if (clientFails) {
        shown.push("from the client");
        throw new Error("no connection");
      }
    }
  }
  /** @type {Record<string, unknown>} */
  const modules = {
    vscode: {
      window: { showErrorMessage: (/** @type {string} */ text) => shown.push(text) },
      workspace: { getConfiguration: () => ({ get: () => command }) },
    },
    "vscode-languageclient/node": { LanguageClient },
  };
  const load = (/** @type {string} */ name) => modules[name] ?? createRequire(import.meta.url)(name);
  const extension = { activate: async () => assert.fail("the extension exports no `activate`") };
  compileFunction(code, ["exports", "require"])(extension, load);
  await extension.activate();
  return shown;
}

test("a failed start is reported once", async () => {
  assert.deepEqual(await messages("absolve", false), []);
  assert.deepEqual(await messages("absolve", true), ["from the client"]);
  assert.deepEqual(await messages("./no-such-absolve", true), [
    'Cannot start "./no-such-absolve lsp". Install Absolve, or set "absolve.path".',
  ]);
});
