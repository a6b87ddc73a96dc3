//! The language server. One thread answers the editor, while another checks the models of the open
//! documents.

mod capabilities;
mod checker;
mod completion;
mod definition;
mod diagnostics;
mod hover;
mod membership;
mod messages;
mod position;
mod properties;
mod protocol_words;
mod server;
mod symbols;
mod transport;
mod workspace;

use lsp_server::Message;

use crate::facade::Options;
use server::Server;

/// Serves standard input until it ends or says `exit`. Tells whether `shutdown` came first, as it
/// should.
pub fn serve(options: Options) -> bool {
    let mut server = Server::new(options);
    let mut input = std::io::stdin().lock();
    while let Some(message) = transport::receive(&mut input) {
        match message {
            Message::Request(request) => transport::send(server.answer(request).into()),
            Message::Notification(notification) if notification.method == "exit" => break,
            Message::Notification(notification) => server.handle_notification(notification),
            Message::Response(_) => {}
        }
    }
    server.is_shut_down()
}
