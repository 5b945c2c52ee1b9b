//! What a policy is told about a request, with each name in the one spelling that rules compare.

use jiff::Timestamp;
use pairwire_proto::caip::ChainId;
use url::Url;

use super::Amount;

/// One request, or one pairing, up for a decision.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub(crate) time: Timestamp,
    /// The [`origin`] that the dApp claims.
    pub(crate) dapp: Option<String>,
    pub(crate) method: String,
    pub(crate) chain: ChainId,
    pub(crate) effect: Effect,
}

/// What carrying a request out could cost.
#[derive(Clone, Debug, Default)]
pub(crate) struct Effect {
    /// Everyone known to be paid, called or given an allowance, as [`address_key`]s.
    pub(crate) recipients: Vec<String>,
    pub(crate) value: Amount,
    pub(crate) fee: Amount,
    /// It may move more than `value` and `fee`: through a contract, a permit or an unread signature.
    pub(crate) unmeasured: bool,
    /// It looks like fraud, so only a person may allow it.
    pub(crate) suspicious: bool,
}

impl Effect {
    pub(crate) fn cost(&self) -> Amount {
        self.value.plus(self.fee)
    }
}

/// The scheme, host and port of a URL. A bare host name stands for its `https` site.
pub(crate) fn origin(url: &str) -> Option<String> {
    let url = url.trim();
    let url =
        if url.contains("://") { Url::parse(url) } else { Url::parse(&format!("https://{url}")) };
    let url = url.ok()?;
    let port = url.port().map(|port| format!(":{port}")).unwrap_or_default();
    Some(format!("{}://{}{port}", url.scheme(), url.host_str()?.trim_end_matches('.')))
}

/// An address as it is compared. Letter case is only a checksum in hex, but counts in base58.
pub(crate) fn address_key(address: &str) -> String {
    let lower = address.to_ascii_lowercase();
    let digits = lower.strip_prefix("0x").or(lower.strip_prefix('q'));
    let is_hex = digits.is_some_and(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()));
    if is_hex { lower } else { address.to_owned() }
}

/// The number of an EVM or QRL chain. Only its plain decimal spelling counts, or `eip155:01` would
/// be Ethereum to the signer and some other chain to the rules.
pub(crate) fn chain_number(chain: &ChainId) -> Option<u64> {
    let number: u64 = chain.reference().parse().ok()?;
    (number > 0 && number.to_string() == chain.reference()).then_some(number)
}

/// Whether a chain has the one spelling that its family allows.
pub(crate) fn is_canonical(chain: &ChainId) -> bool {
    !matches!(chain.namespace(), "eip155" | "qrl") || chain_number(chain).is_some()
}
