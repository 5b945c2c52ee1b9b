//! How a message to sign is shown, on any chain.

use url::Url;

use crate::policy::origin;
use crate::service::{Account, Call, Review};

/// The words that EIP-4361 and its cousins on other chains put after the domain.
const SIGN_IN_WORDS: &str = " wants you to sign in with your ";

pub(super) fn review(call: &Call, account: &Account, message: &[u8]) -> Review {
    let review = Review::new("Sign a message").field("Account", account.address());
    let review = match str::from_utf8(message) {
        Ok(text) if !could_be_a_hash(text) => review.text("Message", text).measured(),
        _ => review.field("Bytes", format!("0x{}", hex::encode(message))).warning(
            "This is not text. It may be the hash of an order or a transaction that moves your funds.",
        ),
    };
    let claimed = &call.session().peer.url;
    match foreign_sign_in(&String::from_utf8_lossy(message), claimed) {
        Some(domain) => review.alarm(format!(
            "This signs you in to {domain}, which is not the site that the dApp claims to be. \
             Whoever gets the signature can act as you there."
        )),
        None => review,
    }
}

/// Safes and smart accounts accept a signed 32-byte hash as an order to pay, and the dApp can try
/// hashes until one is UTF-8. One in 10^13 is plain ASCII text, which is out of easy reach.
fn could_be_a_hash(text: &str) -> bool {
    let is_plain = text.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    text.len() == 32 && !is_plain || text.contains('\0')
}

/// The domain of a sign-in message, if it is not that of the claimed URL.
fn foreign_sign_in<'a>(text: &'a str, claimed_url: &str) -> Option<&'a str> {
    let claimed = origin(claimed_url).and_then(|origin| Url::parse(&origin).ok());
    let is_claimed = |domain: &str| {
        claimed.as_ref().is_some_and(|claimed| {
            let scheme = if domain.contains("://") {
                String::new()
            } else {
                format!("{}://", claimed.scheme())
            };
            let url = format!("{scheme}{domain}");
            // Only a bare host and port: parsers disagree on where anything more would lead.
            let is_bare = url.matches('/').count() == 2 && !url.contains(['@', '\\', '#', '?']);
            is_bare && origin(&url) == origin(claimed.as_str())
        })
    };
    let domains = text.lines().filter_map(|line| Some(line.split_once(SIGN_IN_WORDS)?.0.trim()));
    domains.into_iter().find(|domain| !is_claimed(domain))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_foreign(domain: &str, claimed: &str) -> bool {
        let text = format!("{domain} wants you to sign in with your Ethereum account:\n0x00\n");
        foreign_sign_in(&text, claimed).is_some()
    }

    #[test]
    fn a_sign_in_for_the_claimed_site_raises_no_alarm() {
        for domain in ["app.example", "APP.example:443", "https://app.example"] {
            assert!(!is_foreign(domain, "https://app.example/login"), "{domain}");
        }
        assert!(!is_foreign("localhost:5173", "http://localhost:5173/"));
        assert_eq!(foreign_sign_in("hello", "https://app.example"), None);
    }

    #[test]
    fn a_sign_in_for_any_other_site_does() {
        let others = ["bank.example", "app.example.evil", "app.example:8443", "http://app.example"];
        for domain in others.into_iter().chain(["bank.example@app.example", "app.example/x", ""]) {
            assert!(is_foreign(domain, "https://app.example"), "{domain}");
        }
        assert!(is_foreign("app.example", "not a URL"));
    }

    #[test]
    fn a_hash_that_happens_to_be_utf8_is_not_taken_for_text() {
        assert!(could_be_a_hash(&"é".repeat(16)) && could_be_a_hash(&"a\u{1}".repeat(16)));
        assert!(!could_be_a_hash("Sign in to the example dApp now!") && !could_be_a_hash("é"));
    }
}
