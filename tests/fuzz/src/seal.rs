//! Seals the fuzzer's bytes as a peer would, so that they get past the encryption.

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use chacha20poly1305::aead::{Aead, KeyInit};
use chacha20poly1305::{XChaCha20Poly1305, XNonce};
use ring::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use serde_json::{Value, json};

/// What a stored session expects of its peer.
#[derive(Clone)]
pub struct Sealer {
    key: Vec<u8>,
    /// The peer's direction and the transcript, in `pqp3`.
    binding: Option<(u32, Vec<u8>)>,
    pub counter: u64,
}

impl Sealer {
    pub fn of(record: &[u8]) -> Self {
        let suite = &serde_json::from_slice::<Value>(record).unwrap()["session"]["suite"];
        let (native, pqp3) = (&suite["native"]["cipher"], &suite["qrl"]["post"]["cipher"]["pqp3"]);
        let bytes = |value: &Value| BASE64_STANDARD.decode(value.as_str().unwrap()).unwrap();
        if let Some(received) = native["received"].as_u64() {
            return Self { key: bytes(&native["receive"]), binding: None, counter: received + 1 };
        }
        let binding =
            Some((if pqp3["direction"] == 1 { 2 } else { 1 }, bytes(&pqp3["transcript"])));
        Self { key: bytes(&pqp3["key"]), binding, counter: pqp3["received"].as_u64().unwrap() }
    }

    pub fn next(&mut self, body: &[u8]) -> Bytes {
        let counter = self.counter;
        self.counter = counter.wrapping_add(1);
        let Some((direction, transcript)) = &self.binding else {
            return envelope(&self.key, counter, body);
        };
        let nonce = [&direction.to_be_bytes()[..], &counter.to_le_bytes()].concat();
        let bound = Aad::from([&transcript[..], &counter.to_le_bytes()].concat());
        let (key, mut sealed) =
            (LessSafeKey::new(UnboundKey::new(&AES_256_GCM, &self.key).unwrap()), body.to_vec());
        key.seal_in_place_append_tag(
            Nonce::try_assume_unique_for_key(&nonce).unwrap(),
            bound,
            &mut sealed,
        )
        .unwrap();
        json!(BASE64_STANDARD.encode(sealed)).to_string().into()
    }

    pub fn note(&self, body: &[u8]) -> Bytes {
        envelope(&self.key, 0, body)
    }
}

pub fn envelope(key: &[u8], counter: u64, body: &[u8]) -> Bytes {
    let plain = [&counter.to_be_bytes()[..], &(body.len() as u32).to_be_bytes(), body].concat();
    let nonce = XNonce::default();
    let sealed =
        XChaCha20Poly1305::new_from_slice(key).unwrap().encrypt(&nonce, &plain[..]).unwrap();
    [&nonce[..], &sealed].concat().into()
}
