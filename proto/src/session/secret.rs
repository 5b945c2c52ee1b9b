//! Key bytes that are wiped on drop and never printed, and the text that bytes are stored as.

use std::fmt;

use hkdf::Hkdf;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use sha2::{Digest, Sha256};
use zeroize::{ZeroizeOnDrop, Zeroizing};

#[derive(Clone, PartialEq, Eq, ZeroizeOnDrop, Serialize, Deserialize)]
pub struct Secret<const N: usize = 32>(#[serde(with = "stored_bytes")] pub(super) [u8; N]);

impl Secret {
    /// 32 bytes of HKDF-SHA256.
    pub(super) fn expand(source: &Hkdf<Sha256>, info: &[&[u8]]) -> Self {
        let mut key = Self([0; 32]);
        // Fails only for outputs past 8,160 bytes.
        let _ = source.expand_multi_info(info, &mut key.0);
        key
    }
}

impl<const N: usize> fmt::Debug for Secret<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(…)")
    }
}

/// SHA-256 of the parts, joined.
pub(super) fn digest(parts: &[&[u8]]) -> [u8; 32] {
    parts.iter().fold(Sha256::new(), Digest::chain_update).finalize().into()
}

/// Stores arrays and vectors of bytes as base64.
pub(super) mod stored_bytes {
    use base64::prelude::{BASE64_STANDARD, Engine};

    use super::*;

    pub fn serialize<S: Serializer>(
        bytes: &impl AsRef<[u8]>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&Zeroizing::new(BASE64_STANDARD.encode(bytes)))
    }

    pub fn deserialize<'de, D: Deserializer<'de>, T: for<'a> TryFrom<&'a [u8]>>(
        reader: D,
    ) -> Result<T, D::Error> {
        let text = Zeroizing::new(String::deserialize(reader)?);
        let bytes =
            BASE64_STANDARD.decode(text.as_bytes()).map_err(|_| de::Error::custom("not base64"))?;
        T::try_from(&Zeroizing::new(bytes)).map_err(|_| de::Error::custom("wrong number of bytes"))
    }
}
