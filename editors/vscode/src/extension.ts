import { window, workspace } from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

let client: LanguageClient | undefined;

export async function activate(): Promise<void> {
  const command = workspace.getConfiguration("absolve").get<string>("path", "absolve");
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "abs" }));
  client = new LanguageClient("absolve", "Absolve", { command, args: ["lsp"] }, { documentSelector });
  try {
    await client.start();
  } catch {
    void window.showErrorMessage(`Cannot start "${command} lsp". Install Absolve, or set "absolve.path".`);
  }
}

export async function deactivate(): Promise<void> {
  if (client?.isRunning()) {
    await client.stop();
  }
}
