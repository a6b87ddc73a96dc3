import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { window, workspace } from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

let client: LanguageClient | undefined;

export async function activate(): Promise<void> {
  const command = workspace.getConfiguration("absolve").get<string>("path", "absolve");
  const cwd = workspace.workspaceFolders?.find((folder) => folder.uri.scheme === "file")?.uri.fsPath;
  // The client shows its own message when it fails to start, but that does not say what to do. So the command is
  // tried first, and the client starts only if it works.
  try {
    await promisify(execFile)(command, ["lsp", "--help"], { cwd, timeout: 30_000 });
  } catch {
    void window.showErrorMessage(`Cannot start "${command} lsp". Install Absolve, or set "absolve.path".`);
    return;
  }
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "abs" }));
  const server = { command, args: ["lsp"], options: { cwd } };
  client = new LanguageClient("absolve", "Absolve", server, { documentSelector });
  // A rejection would make VS Code report the failure again.
  await client.start().catch(() => undefined);
}

export async function deactivate(): Promise<void> {
  if (client?.isRunning()) {
    await client.stop();
  }
}
