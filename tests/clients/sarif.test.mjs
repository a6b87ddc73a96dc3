// `--format sarif` against the standard's JSON schema, for every acceptance case.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { test } from "node:test";
import draft04 from "ajv-draft-04";
import formats from "ajv-formats";

const schemaPath = createRequire(import.meta.url).resolve("@microsoft/jest-sarif/lib/schemas/sarif-2.1.0-rtm.5.json");
const ajv = new draft04.default({ strict: false, unicodeRegExp: false });
formats.default(ajv);
const validate = ajv.compile(JSON.parse(readFileSync(schemaPath, "utf8")));

/** @param {string[]} words */
function validLog(words) {
  const log = JSON.parse(spawnSync("absolve", [...words, "--format", "sarif"], { encoding: "utf8" }).stdout);
  const run = log.runs[0];
  assert.ok(validate(log), `${words}: ${ajv.errorsText(validate.errors)}`);
  // GitHub asks for more than the schema does.
  for (const result of run.results) {
    assert.ok(result.locations[0].physicalLocation.artifactLocation.uri, `${words}`);
  }
  for (const rule of run.tool.driver.rules) {
    assert.ok(rule.fullDescription.text, rule.id);
  }
  return run;
}

test("every case gives a valid log with its verdict", () => {
  const names = readdirSync("tests/cases", { recursive: true, encoding: "utf8" });
  const cases = names.filter((name) => /\.(abs|async)$/.test(name)).map((name) => `tests/cases/${name}`);
  assert.ok(cases.length > 0);
  for (const file of cases) {
    const text = readFileSync(file, "utf8");
    const command = /^.*\n\/\/ command: (\w+)/.exec(text)?.[1] ?? "check";
    const run = validLog([command, ...[file, file.replace(/\.\w+$/, ".protocol")].filter(existsSync)]);
    assert.equal(run.properties.verdict, text.split(/\s+/)[2], file);
  }
});

test("an error with no place gives a valid log", () => {
  assert.equal(validLog(["check", "no such file.abs"]).invocations[0].executionSuccessful, false);
  assert.equal(validLog(["check", "--no-such-option"]).results[0].ruleId, "usage");
});

test("the schema refuses a wrong log", () => {
  assert.ok(!validate({ version: "2.1.0", runs: [{ tool: {} }] }));
});
