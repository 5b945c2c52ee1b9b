//! Signers other than a key in memory: a wallet's own, and a paired dApp.

use alloy_consensus::{SignableTransaction, TxEip1559, TxEip2930, TxLegacy, TypedTransaction};
use alloy_dyn_abi::TypedData;
use alloy_network::{Ethereum, EthereumWallet, NetworkWallet};
use alloy_primitives::{Address, B256, Signature, U256};
use alloy_signer::Signer as _;
use async_trait::async_trait;
use pairwire_client::service::ApproveAll;
use pairwire_client::signer::{Algorithm, Identity, LocalKey, Payload, SignError, Signer};
use pairwire_client::{Capabilities, ChainId, RpcError};
use serde_json::json;

use crate::rig::*;

/// Like many an HSM, it always gives the high `s` that Ethereum rejects. It may sign with another key.
struct Hsm {
    claims: Identity,
    key: LocalKey,
}

#[async_trait]
impl Signer for Hsm {
    fn identity(&self) -> Result<Identity, SignError> {
        Ok(self.claims.clone())
    }

    async fn sign(&self, payload: &Payload) -> Result<Vec<u8>, SignError> {
        let (r, s) = k256::ecdsa::Signature::from_slice(&self.key.sign(payload).await?)
            .unwrap()
            .split_scalars();
        Ok(k256::ecdsa::Signature::from_scalars(r, -s).unwrap().to_vec())
    }
}

#[tokio::test]
async fn a_signers_high_s_is_lowered_and_its_wrong_key_is_caught() {
    let (key, wrong) = (ethereum_key(), ethereum_key().identity().unwrap());
    let claims = Identity::from_public_key(Algorithm::Secp256k1, key.public_key()).unwrap();
    let signers = [Hsm { claims, key }, Hsm { claims: wrong.clone(), key: ethereum_key() }];
    let rig = Rig::start(holding(signers).approver(ApproveAll)).await;
    let dapp = rig.ethereum_dapp().await;
    let signature: Signature =
        settled(sign(&dapp, "hi")).await.unwrap().as_str().unwrap().parse().unwrap();
    assert_eq!(signature.normalize_s(), None);
    assert_eq!(signature.recover_address_from_msg("hi").unwrap().to_string(), address(&dapp));
    assert_eq!(
        ask(&dapp, "personal_sign", json!(["hi", wrong.address()])).await,
        Err(RpcError::INTERNAL)
    );
}

#[tokio::test]
async fn alloy_signs_messages_typed_data_and_transactions_through_a_paired_wallet() {
    let key = ethereum_key();
    let owner: Address = key.address().parse().unwrap();
    let rig = Rig::start(holding([key]).approver(ApproveAll)).await;
    let second_chain = Capabilities::default().with_chains([ChainId::eip155(10)]);
    let dapp = rig.pair(rig.dapp_on("eip155:1").optional(second_chain)).await.unwrap();
    assert_eq!((dapp.address(), dapp.chain_id()), (owner, Some(1)));
    assert_eq!(
        dapp.sign_message(b"hi").await.unwrap().recover_address_from_msg("hi").unwrap(),
        owner
    );
    assert!(dapp.sign_hash(&B256::ZERO).await.unwrap_err().is_unsupported());

    let types = json!({ "Note": [{ "name": "text", "type": "string" }] });
    let note = json!({ "domain": { "chainId": 10 }, "types": types, "primaryType": "Note", "message": { "text": "hi" } });
    let note: TypedData = serde_json::from_value(note).unwrap();
    let signature = dapp.sign_dynamic_typed_data(&note).await.unwrap();
    assert_eq!(
        signature.recover_address_from_prehash(&note.eip712_signing_hash().unwrap()).unwrap(),
        owner
    );

    let (wallet, to, value) =
        (EthereumWallet::new(dapp), Address::repeat_byte(7).into(), U256::MAX);
    let send = |transaction: TypedTransaction| {
        NetworkWallet::<Ethereum>::sign_transaction(&wallet, transaction)
    };
    for (transaction, chain) in [
        (
            TxEip1559 {
                chain_id: 10,
                nonce: 3,
                max_fee_per_gas: 9,
                to,
                value,
                ..Default::default()
            }
            .into(),
            10,
        ),
        (
            TxEip2930 { chain_id: 1, gas_price: 9, input: [1].into(), ..Default::default() }.into(),
            1,
        ),
        (TxLegacy { chain_id: None, gas_limit: 21_000, to, ..Default::default() }.into(), 1),
    ] {
        let (signed, signature, _) = send(transaction).await.unwrap().into_signed().into_parts();
        assert_eq!(
            signature.recover_address_from_prehash(&signed.signature_hash()).unwrap(),
            owner
        );
        assert_eq!(alloy_consensus::Transaction::chain_id(&signed), Some(chain));
    }
    let not_granted = send(TxEip1559 { chain_id: 56, to, ..Default::default() }.into()).await;
    assert!(not_granted.unwrap_err().to_string().contains("4100"));
}

#[tokio::test]
async fn a_paired_dapp_signs_as_each_kind_of_key_does_and_can_be_another_wallets_key() {
    let [ethereum, solana, qrl] =
        [Algorithm::Secp256k1, Algorithm::Ed25519, Algorithm::MlDsa87].map(LocalKey::generate);
    let copy = |key: &LocalKey| LocalKey::from_bytes(key.algorithm(), key.expose_secret()).unwrap();
    let (screen, mut person) = screen();
    let phone = Rig::start(holding([&ethereum, &solana, &qrl].map(copy)).approver(screen)).await;
    for (key, chain) in [(&ethereum, "eip155:1"), (&solana, "solana:main"), (&qrl, "qrl:1")] {
        let dapp = phone.pair(phone.dapp_on(chain)).await.unwrap();
        assert_eq!(
            dapp.identity().unwrap(),
            Identity::from_address(key.algorithm(), key.address())
        );
        let payload = Payload::message(key.algorithm(), b"hello");
        let (remote, _) =
            tokio::join!(dapp.sign(&payload), async { person.sees("hello").await.send(true) });
        let (remote, local) = (remote.unwrap(), key.sign(&payload).await.unwrap());
        // ML-DSA's signatures are randomized.
        assert!(remote == local || key.algorithm() == Algorithm::MlDsa87 && remote.len() == 4627);
        assert!(matches!(dapp.sign(&Payload::raw([0; 32])).await, Err(SignError::Unsupported(_))));
    }

    let backend = Rig::start(holding([phone.ethereum_dapp().await]).approver(ApproveAll)).await;
    let dapp = backend.ethereum_dapp().await;
    let (refused, approved) = (sign(&dapp, "one"), sign(&dapp, "two"));
    person.sees("one").await.send(false).unwrap();
    person.sees("two").await.send(true).unwrap();
    assert_eq!(settled(refused).await, Err(4001));
    assert!(settled(approved).await.is_ok());
}
