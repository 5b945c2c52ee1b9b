/** The four requests, made with viem over the provider. Signatures are checked here in the page. */

import type { Pairwire } from 'pairwire';
import {
  createWalletClient,
  custom,
  formatEther,
  getAddress,
  parseEther,
  publicActions,
  verifyMessage,
  verifyTypedData,
} from 'viem';
import { foundry } from 'viem/chains';

export interface Outcome {
  summary: string;
  detail: string;
}

/** Is given a way to read its form's fields. */
export type Action = (field: (name: string) => string) => Promise<Outcome>;

export function createActions(provider: Pairwire): Record<string, Action> {
  const client = createWalletClient({ chain: foundry, transport: custom(provider) }).extend(publicActions);
  const currentAccount = () => getAddress(provider.getAccounts()[0] ?? '');

  return {
    async message(field) {
      const account = currentAccount();
      const message = field('message');
      const signature = await client.signMessage({ account, message });
      return verdict(await verifyMessage({ address: account, message, signature }), signature);
    },

    async 'typed-data'(field) {
      const account = currentAccount();
      const vote = {
        domain: { name: 'Pairwire example', version: '1', chainId: foundry.id },
        types: {
          Vote: [
            { name: 'proposal', type: 'uint256' },
            { name: 'choice', type: 'string' },
          ],
        },
        primaryType: 'Vote',
        message: { proposal: 42n, choice: field('choice') },
      } as const;
      const signature = await client.signTypedData({ account, ...vote });
      return verdict(await verifyTypedData({ address: account, signature, ...vote }), signature);
    },

    async transaction(field) {
      const transfer = { to: getAddress(field('to').trim()), value: parseEther(field('amount').trim()) };
      const hash = await client.sendTransaction({ account: currentAccount(), ...transfer });
      const { blockNumber, status } = await client.waitForTransactionReceipt({ hash, pollingInterval: 1000 });
      if (status !== 'success') throw new Error(`Transaction ${hash} reverted`);
      return { summary: `Mined in block ${blockNumber}`, detail: hash };
    },

    async balance(field) {
      const address = getAddress(field('address').trim() || currentAccount());
      return { summary: `${formatEther(await client.getBalance({ address }))} ETH`, detail: address };
    },
  };
}

function verdict(valid: boolean, signature: string): Outcome {
  if (!valid) throw new Error('The signature is not from the connected account');
  return { summary: 'Verified in this page', detail: signature };
}
