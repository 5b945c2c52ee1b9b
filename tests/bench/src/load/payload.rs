//! Payloads that name their sender and their turn, so that the receiver can check every byte.

use anyhow::{Result, ensure};
use rand::distr::{Alphanumeric, SampleString};

const LABEL_BYTES: usize = 16;

/// Letters and digits, since Socket.IO carries text.
pub struct Payloads(Vec<u8>);

impl Payloads {
    pub fn new(bytes: usize) -> Self {
        Self(Alphanumeric.sample_string(&mut rand::rng(), bytes).into_bytes())
    }

    /// What `sender` sends after `count` others.
    pub fn make(&mut self, sender: usize, count: u64) -> &[u8] {
        let label = (sender as u64) << 40 | count;
        for (index, letter) in self.0[..LABEL_BYTES].iter_mut().enumerate() {
            *letter = b'a' + (label >> (4 * index) & 15) as u8;
        }
        &self.0
    }

    pub fn check(&mut self, payload: &[u8], sender: usize, count: u64) -> Result<()> {
        let is_right = payload == self.make(sender, count);
        ensure!(is_right, "message {count} of socket {sender} was lost, repeated or changed");
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_very_message_that_is_due_passes() {
        let mut payloads = Payloads::new(512);
        let mut sent = payloads.make(3, 7).to_vec();
        assert!(payloads.check(&sent, 3, 7).is_ok());
        for (sender, count) in [(3, 6), (3, 8), (2, 7)] {
            assert!(payloads.check(&sent, sender, count).is_err());
        }
        assert!(payloads.check(&sent[..511], 3, 7).is_err());
        sent[511] ^= 1;
        assert!(payloads.check(&sent, 3, 7).is_err());
    }
}
