// @ts-check
// Starts `tempo lsp` for TIOA files.
const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

/** @type {LanguageClient | undefined} */
let client;

/** @returns {Promise<void>} */
exports.activate = () => {
  const server = { command: workspace.getConfiguration("tempo").get("path", "tempo"), args: ["lsp"] };
  client = new LanguageClient("tempo", "Tempo", server, {
    documentSelector: [{ language: "tioa" }],
    // An included file may change on disk.
    synchronize: { fileEvents: workspace.createFileSystemWatcher("**/*.tioa") },
  });
  return client.start();
};

/** @returns {Promise<void> | undefined} */
exports.deactivate = () => client?.stop();
