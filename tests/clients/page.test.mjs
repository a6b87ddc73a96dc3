// The page of `--report` in headless Chromium, for a model with ten roles, a long formula and text that looks like markup.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { pathToFileURL } from "node:url";
import puppeteer from "puppeteer-core";

/** @typedef {import("puppeteer-core").Page} Page */

const folder = mkdtempSync(join(tmpdir(), "absolve-page-"));
const file = join(folder, "page.html");
/** @type {import("puppeteer-core").Browser} */
let browser;

before(async () => {
  assert.equal(spawnSync("absolve", ["check", "tests/models/crowded.async", "--report", file]).status, 1);
  // Chromium has no sandbox for root, which CI is.
  const args = process.getuid?.() === 0 ? ["--no-sandbox"] : [];
  browser = await puppeteer.launch({ executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium", args, pipe: true });
});

after(async () => {
  await browser?.close();
  rmSync(folder, { recursive: true });
});

/** Opens the page, and asserts that it asks for nothing else and breaks none of its own rules. */
async function open({ theme = "light", width = 1400 } = {}) {
  const page = await browser.newPage();
  /** @type {string[]} */
  const heard = [];
  page.on("request", (request) => heard.push(request.url()));
  page.on("console", (message) => heard.push(message.text()));
  await page.setViewport({ width, height: 900 });
  await page.emulateMediaFeatures([{ name: "prefers-color-scheme", value: theme }]);
  await page.goto(pathToFileURL(file).href);
  assert.deepEqual(heard, [pathToFileURL(file).href]);
  return page;
}

/**
 * The text of each visible element that matches.
 * @param {Page} page
 * @param {string} selector
 */
function shown(page, selector) {
  return page.$$eval(selector, (all) => all.filter((one) => one.checkVisibility()).map((one) => one.textContent));
}

/**
 * @param {Page} page
 * @param {string} name
 */
async function press(page, name) {
  const buttons = await page.$$(".step label");
  const wanted = await Promise.all(
    buttons.map((one) => one.evaluate((label, text) => label.checkVisibility() && label.textContent === text, name)),
  );
  await buttons[wanted.indexOf(true)].click();
}

/** @param {string} colour As in `rgb(1, 2, 3)`. */
function luminance(colour) {
  const [red, green, blue] = (colour.match(/\d+/g) ?? []).map((part) => (Number(part) / 255) ** 2.2);
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}

test("it shows the verdict, the diagrams, the local types and the obligations", async () => {
  const page = await open();
  assert.deepEqual(await shown(page, "h1"), ["violated"]);
  assert.equal((await shown(page, "svg")).length, 3);
  assert.equal((await shown(page, "#types h3")).length, 10);
  assert.ok((await shown(page, "#obligations td")).includes("balance == old(balance) + gross"));
  assert.deepEqual((await shown(page, "#causality text.fault")).slice(-2), ["start first", "start second"]);
});

test("the user's text stays text", async () => {
  const page = await open();
  assert.equal(await page.$("script"), null);
  for (const selector of ["#protocol text", "#run text", "#run td", "#types pre", "#obligations td"]) {
    assert.match((await shown(page, selector)).join(" "), /<\/text><script>document/, selector);
  }
});

test("the run can be stepped through beside its source line and the heaps", async () => {
  const page = await open();
  const step = async () => (await shown(page, ".step h3, .step .error, .step mark")).join(" | ");
  assert.match(await step(), /Audit starts second\(\) \| Audit.second .* Audit.first \| second$/);
  await press(page, "First");
  assert.match(await step(), /^1\. main starts/);
  await press(page, "Next");
  assert.match(await step(), /^2\. main calls Customer.order\(2\) \| Customer!order\(2\)/);
  await page.keyboard.press("ArrowDown");
  assert.match(await step(), /^3\. /);
  await page.click("input[aria-label*='ends take with 1']");
  assert.deepEqual(await shown(page, ".step td:has(mark)"), ["1"]);
  await page.keyboard.press("ArrowUp");
  assert.deepEqual((await shown(page, ".step td")).slice(-2), ["TheWarehouseWithAVeryLongName.stock", "2"]);
});

for (const width of [1400, 420]) {
  test(`in a window of ${width} pixels no label meets another or leaves its picture`, async () => {
    const page = await open({ width });
    const pictures = await page.$$eval("svg", (all) =>
      all.map((svg) =>
        [svg, ...svg.querySelectorAll("text")].map((one) => {
          const { left, right, top, bottom } = one.getBoundingClientRect();
          return { text: one.textContent, left, right, top, bottom };
        }),
      ),
    );
    for (const [frame, ...labels] of pictures) {
      assert.ok(labels.length > 40);
      labels.forEach((one, index) => {
        assert.ok(frame.left <= one.left && one.right <= frame.right && one.bottom <= frame.bottom, `${one.text}`);
        const met = labels.slice(0, index).filter((other) => {
          return one.left < other.right && other.left < one.right && one.top < other.bottom && other.top < one.bottom;
        });
        assert.deepEqual(met, [], `${one.text}`);
      });
    }
    assert.ok((await page.evaluate(() => document.documentElement.scrollWidth)) <= width);
  });
}

for (const theme of ["light", "dark"]) {
  test(`all text can be read in ${theme}`, async () => {
    const page = await open({ theme });
    const { papers, inks } = await page.evaluate(() => {
      const styles = (/** @type {string} */ selector) =>
        [...document.querySelectorAll(selector)].map((one) => getComputedStyle(one));
      return {
        papers: [...new Set([styles("body")[0].backgroundColor, ...styles(".paper").map((style) => style.fill)])],
        inks: [...new Set([...styles("text").map((style) => style.fill), ...styles("h1, a, p, td").map((it) => it.color)])],
      };
    });
    assert.equal(papers.length, 1);
    const paper = luminance(papers[0]);
    assert.equal(paper > 0.5, theme === "light");
    for (const ink of inks) {
      const contrast = (Math.max(paper, luminance(ink)) + 0.05) / (Math.min(paper, luminance(ink)) + 0.05);
      assert.ok(contrast >= 4.5, `${ink} on ${papers[0]}`);
    }
  });
}
