//! `tempo lsp`: the Language Server Protocol, over standard input and output.

mod answers;
mod place;

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use serde_json::{Value, json};
use tioa_lang::index::Index;
use tioa_lang::{Disk, Files};

#[derive(clap::Args)]
pub struct Args {
    /// Accepted because editors pass it; there is no other way to talk
    #[arg(long, hide = true)]
    stdio: bool,
}

/// The files that are open in the editor, by URI. They take the place of those on disk.
#[derive(Default)]
struct Documents(BTreeMap<String, String>);

impl Documents {
    fn find(&self, path: &Path) -> Option<(&String, &String)> {
        let wanted = Disk.identity(path);
        self.0.iter().find(|(uri, _)| Disk.identity(&place::path(uri)) == wanted)
    }

    /// The editor's own spelling of the URI, if it has one.
    fn uri(&self, file: &str) -> String {
        let path = Path::new(file);
        self.find(path).map_or_else(|| place::uri(&Disk.identity(path)), |(uri, _)| uri.clone())
    }
}

impl Files for Documents {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.find(path).map_or_else(|| Disk.read(path), |(_, text)| Ok(text.clone().into_bytes()))
    }

    fn identity(&self, path: &Path) -> PathBuf {
        Disk.identity(path)
    }
}

struct Server {
    connection: Connection,
    documents: Documents,
    /// Of the open files. A change to any file empties it, since any other may include that one.
    indices: HashMap<String, Index>,
    is_published: bool,
}

pub fn run() -> ExitCode {
    let (connection, threads) = Connection::stdio();
    let mut server =
        Server { connection, documents: Documents::default(), indices: HashMap::new(), is_published: true };
    let was_shut_down = server.serve().unwrap_or_else(|error| {
        eprintln!("tempo lsp: {error}");
        false
    });
    drop(server);
    // The reader ends only after `exit`, or with its input.
    if was_shut_down && threads.join().is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

impl Server {
    /// Answers until the editor leaves, and says whether it asked for a shutdown first.
    fn serve(&mut self) -> Result<bool, lsp_server::ProtocolError> {
        let capabilities = json!({
            "textDocumentSync": {"openClose": true, "change": 1, "save": true},
            "hoverProvider": true,
            "definitionProvider": true,
            "completionProvider": {"triggerCharacters": ["."]},
            "documentSymbolProvider": true,
            "documentFormattingProvider": true,
        });
        let (id, _) = self.connection.initialize_start()?;
        let about = json!({"name": "tempo", "version": env!("CARGO_PKG_VERSION")});
        self.connection.initialize_finish(id, json!({"capabilities": capabilities, "serverInfo": about}))?;
        while let Ok(message) = self.connection.receiver.recv() {
            match message {
                Message::Request(request) => {
                    self.publish();
                    if self.connection.handle_shutdown(&request)? {
                        return Ok(true);
                    }
                    let response = self.answer(request);
                    self.send(response);
                }
                Message::Notification(note) if note.method == "exit" => break,
                Message::Notification(note) => self.note(&note.method, &note.params),
                Message::Response(_) => {}
            }
            // Keys that were typed while the last check ran need just one more.
            if self.connection.receiver.is_empty() {
                self.publish();
            }
        }
        Ok(false)
    }

    fn send(&self, message: impl Into<Message>) {
        _ = self.connection.sender.send(message.into());
    }

    fn send_diagnostics(&self, uri: &str, diagnostics: Value) {
        let params = json!({"uri": uri, "diagnostics": diagnostics});
        self.send(Notification::new("textDocument/publishDiagnostics".to_owned(), params));
    }

    fn note(&mut self, method: &str, params: &Value) {
        let uri = params["textDocument"]["uri"].as_str().unwrap_or_default().to_owned();
        match method {
            "textDocument/didOpen" => {
                self.documents.0.insert(uri, params["textDocument"]["text"].as_str().unwrap_or_default().to_owned());
            }
            "textDocument/didChange" => {
                let Some(text) = self.documents.0.get_mut(&uri) else { return };
                params["contentChanges"].as_array().into_iter().flatten().for_each(|change| place::apply(text, change));
            }
            "textDocument/didClose" => {
                self.documents.0.remove(&uri);
                self.send_diagnostics(&uri, json!([]));
            }
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => {}
            _ => return,
        }
        self.indices.clear();
        self.is_published = false;
    }

    fn publish(&mut self) {
        if !std::mem::replace(&mut self.is_published, true) {
            for uri in self.documents.0.keys() {
                let index = Index::of(&self.documents, &place::path(uri));
                self.send_diagnostics(uri, answers::diagnostics(&index, &self.documents));
                self.indices.insert(uri.clone(), index);
            }
        }
    }

    fn answer(&self, Request { id, method, params }: Request) -> Response {
        let uri = params["textDocument"]["uri"].as_str().unwrap_or_default();
        let index = self.indices.get(uri);
        let at =
            index.and_then(|index| Some((index, place::offset(index.sources.files().next()?.1, &params["position"])?)));
        let result = match &*method {
            "textDocument/hover" => at.and_then(|(index, offset)| answers::hover(index, offset)),
            "textDocument/definition" => {
                at.and_then(|(index, offset)| answers::definition(index, offset, &self.documents))
            }
            "textDocument/completion" => at.map(|(index, offset)| answers::completions(index, offset)),
            "textDocument/documentSymbol" => index.map(answers::outline),
            "textDocument/formatting" => self.documents.0.get(uri).and_then(|text| answers::formatting(text)),
            _ => {
                return Response::new_err(id, ErrorCode::MethodNotFound as i32, format!("`{method}` is not supported"));
            }
        };
        Response::new_ok(id, result)
    }
}
