//! Sealing: a counter and a body, padded to a size class, under a random nonce.

use chacha20poly1305::aead::{Aead, AeadInOut, KeyInit};
use chacha20poly1305::{XChaCha20Poly1305, XNonce};

use crate::session::context::Context;
use crate::session::secret::Secret;

const NONCE_BYTES: usize = 24;
const HEADER_BYTES: usize = 12;
const TAG_BYTES: usize = 16;
const SMALLEST_CLASS: usize = 256;
const CLASS_STEP: usize = 16 * 1024;

pub struct Opened {
    pub counter: u64,
    pub body: Vec<u8>,
}

/// Seals `body`, padding it no further than `room` bytes in all.
pub fn seal(key: &Secret, counter: u64, body: &[u8], room: usize, cx: &mut Context<'_>) -> Vec<u8> {
    let needed = NONCE_BYTES + HEADER_BYTES + body.len() + TAG_BYTES;
    let size = size_class(needed).min(room).max(needed);
    let nonce = XNonce::from(cx.random::<NONCE_BYTES>());
    let mut envelope = Vec::with_capacity(size);
    envelope.extend_from_slice(&nonce);
    envelope.extend_from_slice(&counter.to_be_bytes());
    envelope.extend_from_slice(&u32::try_from(body.len()).unwrap_or(u32::MAX).to_be_bytes());
    envelope.extend_from_slice(body);
    envelope.resize(size - TAG_BYTES, 0);
    match cipher(key).encrypt_inout_detached(&nonce, &[], (&mut envelope[NONCE_BYTES..]).into()) {
        Ok(tag) => envelope.extend_from_slice(&tag),
        // Only a body past 256 GiB fails; let no plaintext leave even then.
        Err(_) => envelope.clear(),
    }
    envelope
}

pub fn open(key: &Secret, envelope: &[u8]) -> Option<Opened> {
    let (nonce, ciphertext) = envelope.split_first_chunk::<NONCE_BYTES>()?;
    let mut body = cipher(key).decrypt(nonce.into(), ciphertext).ok()?;
    let (counter, rest) = body.split_first_chunk()?;
    let (length, padded) = rest.split_first_chunk()?;
    let (counter, length) =
        (u64::from_be_bytes(*counter), padded.get(..u32::from_be_bytes(*length) as usize)?.len());
    body.truncate(HEADER_BYTES + length);
    body.drain(..HEADER_BYTES);
    Some(Opened { counter, body })
}

fn cipher(key: &Secret) -> XChaCha20Poly1305 {
    XChaCha20Poly1305::new((&key.0).into())
}

fn size_class(needed: usize) -> usize {
    match needed {
        ..=CLASS_STEP => needed.next_power_of_two().max(SMALLEST_CLASS),
        _ => needed.next_multiple_of(CLASS_STEP),
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::session::context::Timestamp;

    fn sealed(length: usize, room: usize) -> Vec<u8> {
        let mut cx = Context { now: Timestamp(0), rng: &mut rand::rngs::StdRng::seed_from_u64(1) };
        seal(&Secret([7; 32]), 9, &vec![1; length], room, &mut cx)
    }

    #[test]
    fn sizes_show_only_the_class() {
        for (length, room, size) in [
            (0, 999, 256),
            (204, 999, 256),
            (205, 999, 512),
            (500, 999, 999),
            (17_000, 1 << 20, 32_768),
        ] {
            let envelope = sealed(length, room);
            assert_eq!(envelope.len(), size);
            let opened = open(&Secret([7; 32]), &envelope).unwrap();
            assert_eq!((opened.counter, opened.body), (9, vec![1; length]));
        }
    }

    #[test]
    fn nothing_altered_cut_or_under_another_key_opens() {
        let envelope = sealed(10, 999);
        assert!(open(&Secret([8; 32]), &envelope).is_none());
        for at in 0..envelope.len() {
            let mut altered = envelope.clone();
            altered[at] ^= 1;
            assert!(
                open(&Secret([7; 32]), &altered).is_none()
                    && open(&Secret([7; 32]), &envelope[..at]).is_none()
            );
        }
    }
}
