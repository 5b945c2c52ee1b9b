//! The relay's private parsers, compiled in from their source.

#[path = "../../../relay/src/socket/websocket/decoder.rs"]
mod decoder;
#[path = "../../../relay/src/dialect/walletconnect/token.rs"]
#[expect(dead_code, reason = "only the dialect knows that a token is missing")]
mod token;

use std::sync::LazyLock;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use decoder::{Decoder, Item};
use ring::signature::{Ed25519KeyPair, KeyPair};
use serde_json::json;

use crate::Seeds;
use crate::socket::End;

const MAX_MESSAGE: usize = 300;
const NOW: f64 = 1_800_000_000.0;

static KEY: LazyLock<Ed25519KeyPair> =
    LazyLock::new(|| Ed25519KeyPair::from_seed_unchecked(&[1; 32]).unwrap());

/// The first byte says how the rest is cut into reads, which must make no difference.
pub fn websocket(input: &[u8]) {
    let Some((cut, stream)) = input.split_first() else { return };
    assert_eq!(decode(stream, usize::from(*cut) + 1), decode(stream, usize::MAX));
}

fn decode(stream: &[u8], cut: usize) -> (Vec<(&str, Vec<u8>)>, Option<End>) {
    let (mut decoder, mut items) = (Decoder::new(MAX_MESSAGE), Vec::new());
    for mut read in stream.chunks(cut) {
        while !read.is_empty() {
            match decoder.feed(&mut read) {
                Ok(Some(Item::Message(message))) => {
                    assert!(message.bytes.len() <= MAX_MESSAGE);
                    items.push((
                        if message.is_text { "text" } else { "binary" },
                        message.bytes.into(),
                    ));
                }
                Ok(Some(Item::Ping(echo))) => items.push(("ping", echo)),
                Ok(_) => {
                    assert!(decoder.unfinished().max(Some(decoder.expected())) <= Some(MAX_MESSAGE))
                }
                Err(end) => return (items, Some(end)),
            }
        }
    }
    (items, None)
}

pub fn websocket_seeds() -> Seeds {
    let frame =
        |first: u8, body: &[u8]| [&[first, 0x80 | body.len() as u8, 1, 2, 3, 4], body].concat();
    let long = [&[0x82, 0xfe, 0, 200, 1, 2, 3, 4][..], &[7; 200]].concat();
    vec![
        [
            vec![2],
            frame(0x01, b"he"),
            frame(0x89, b"?"),
            frame(0x80, b"llo"),
            frame(0x88, &[0x03 ^ 1, 0xe8 ^ 2, b'a']),
        ]
        .concat(),
        [vec![9], long, frame(0x8a, b"")].concat(),
    ]
}

/// The input is tried as a token, and as the claims of one that is properly signed.
pub fn tokens(input: &[u8]) {
    for token in [String::from_utf8_lossy(input).into_owned(), sign(input)] {
        if let Ok(client) = token::verify(&token, &["relay.example:443", "[::1]"], NOW) {
            assert!(client == KEY.public_key().as_ref(), "{token}");
        }
    }
}

fn sign(claims: &[u8]) -> String {
    let signed =
        [br#"{"alg":"EdDSA"}"#, claims].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part)).join(".");
    format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(KEY.sign(signed.as_bytes())))
}

pub fn token_seeds() -> Seeds {
    let key = bs58::encode([&[0xed, 0x01], KEY.public_key().as_ref()].concat()).into_string();
    let claims = json!({"iss": format!("did:key:z{key}"), "aud": "wss://relay.example", "iat": NOW, "exp": NOW});
    let claims = claims.to_string().into_bytes();
    assert!(token::verify(&sign(&claims), &["relay.example"], NOW).is_ok());
    vec![sign(&claims).into_bytes(), claims]
}
