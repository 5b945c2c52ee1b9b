//! Pairing URIs of every suite, read as people paste them.

use std::fmt;
use std::str::FromStr;

use url::form_urlencoded;

use super::native::NativeUri;
use super::qrl::QrlUri;
use super::{RelayUrl, RelayUrlError, Suite};
use crate::ChannelId;
use crate::limits::MAX_URI_BYTES;

/// What a dApp shows as a QR code. `Display` gives the URI, which is a secret; `Debug` hides it.
#[derive(Clone, PartialEq, Eq)]
pub struct PairingUri {
    pub(super) relay: RelayUrl,
    pub(super) code: Code,
}

#[derive(Clone, PartialEq, Eq)]
pub(super) enum Code {
    Native(NativeUri),
    Qrl(QrlUri),
}

/// Text that is not a pairing URI. The messages never quote it, since it may hold a secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UriError {
    /// It has another scheme.
    #[error("a pairing URI starts with pairwire://pair? or qrlconnect://?")]
    NotPairing,
    /// It is past [`MAX_URI_BYTES`].
    #[error("a pairing URI is at most {MAX_URI_BYTES} bytes long")]
    TooLong,
    /// It is of a version that this release does not speak.
    #[error("the pairing URI is of a version that this release does not speak")]
    Version,
    /// A parameter is absent.
    #[error(
        "the pairing URI lacks its `{0}` parameter; was it copied whole, and quoted in the shell?"
    )]
    Missing(&'static str),
    /// A parameter is unreadable, or given twice.
    #[error("the pairing URI's `{0}` parameter is damaged; was it copied whole?")]
    Damaged(&'static str),
    /// The relay's URL is unusable.
    #[error("the pairing URI's relay is unusable: {0}")]
    Relay(#[from] RelayUrlError),
    /// A QRL Connect link that only brings a wallet to the front.
    #[error("this link only wakes a wallet that is already paired")]
    WakeLink,
}

impl PairingUri {
    /// The relay that the dApp waits at.
    pub fn relay(&self) -> &RelayUrl {
        &self.relay
    }

    /// The suite that the dApp speaks.
    pub fn suite(&self) -> Suite {
        match &self.code {
            Code::Native(_) => Suite::Native,
            Code::Qrl(code) => code.suite(),
        }
    }

    /// The channel that the dApp waits in.
    pub fn channel(&self) -> ChannelId {
        match &self.code {
            Code::Native(code) => code.channel_key().id(),
            Code::Qrl(code) => code.channel(),
        }
    }
}

impl FromStr for PairingUri {
    type Err = UriError;

    fn from_str(text: &str) -> Result<Self, UriError> {
        if text.len() > MAX_URI_BYTES {
            return Err(UriError::TooLong);
        }
        // Chat programs and terminals wrap a URI, quote it and escape its ampersands.
        let is_wrapping = |c: char| c.is_whitespace() || "\u{feff}\u{200b}\"'`<>“”‘’".contains(c);
        let text =
            text.trim_matches(is_wrapping).replace(['\r', '\n', '\t'], "").replace("&amp;", "&");
        let (start, query) = text.split_once('?').ok_or(UriError::NotPairing)?;
        let (code, relay) = match start.to_ascii_lowercase().trim_end_matches('/') {
            "pairwire://pair" => {
                let (code, relay) =
                    NativeUri::read(&Query::new(&query.replace(char::is_whitespace, "")))?;
                (Code::Native(code), relay)
            }
            "qrlconnect:" => {
                let (code, relay) = QrlUri::read(&Query::new(query))?;
                (Code::Qrl(code), relay)
            }
            _ => return Err(UriError::NotPairing),
        };
        Ok(Self { relay, code })
    }
}

impl fmt::Display for PairingUri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (start, pairs) = match &self.code {
            Code::Native(code) => ("pairwire://pair", code.query(&self.relay)),
            Code::Qrl(code) => ("qrlconnect://", code.query(&self.relay)),
        };
        write!(
            f,
            "{start}?{}",
            form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
        )
    }
}

impl fmt::Debug for PairingUri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PairingUri({} at {})", self.suite(), self.relay.origin())
    }
}

/// A URI's parameters, whose names are read in either case.
pub(super) struct Query(Vec<(String, String)>);

impl Query {
    fn new(text: &str) -> Self {
        Self(form_urlencoded::parse(text.as_bytes()).into_owned().collect())
    }

    pub(super) fn optional(&self, name: &'static str) -> Result<Option<&str>, UriError> {
        let mut values = self
            .0
            .iter()
            .filter(|(key, _)| key.eq_ignore_ascii_case(name))
            .map(|(_, value)| &**value);
        match (values.next(), values.next()) {
            (value, None) => Ok(value),
            _ => Err(UriError::Damaged(name)),
        }
    }

    pub(super) fn required(&self, name: &'static str) -> Result<&str, UriError> {
        self.optional(name)?.ok_or(UriError::Missing(name))
    }
}
