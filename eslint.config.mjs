import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import typescript from "typescript-eslint";

export default defineConfig(
  { ignores: ["target", ".tools", "**/dist"] },
  js.configs.recommended,
  typescript.configs.recommended,
  // tsc checks the names in JavaScript too, and knows each environment's globals.
  { rules: { "no-undef": "off" } },
);
