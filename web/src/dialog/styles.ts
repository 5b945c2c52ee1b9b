/** Adopted as a constructed sheet, which a content security policy allows where it forbids `<style>`. */
export const STYLES = `
:host{--surface:#fff;--text:#14201d;--muted:#56635f;--line:#d9e0dd;--soft:#f1f5f3;--bad:#b3261e;
--accent:var(--pairwire-accent,#0b6b5a);--on-accent:var(--pairwire-on-accent,#fff);color-scheme:light}
${dark(':host([theme=dark])')}
@media(prefers-color-scheme:dark){${dark(':host(:not([theme=light]))')}}
*{box-sizing:border-box}
[hidden]{display:none!important}
dialog{width:min(384px,100vw - 16px);max-width:none;max-height:calc(100dvh - 16px);padding:0;overflow:auto;
border:1px solid var(--line);border-radius:20px;background:var(--surface);color:var(--text);text-align:center;
font:15px/1.45 var(--pairwire-font,system-ui,sans-serif);box-shadow:0 24px 64px #0005}
dialog::backdrop{background:#08120fa6;backdrop-filter:blur(3px)}
.body{display:grid;grid-template-columns:minmax(0,1fr);gap:14px;padding:16px clamp(14px,5vw,24px) 22px}
.top{display:flex;align-items:center;justify-content:space-between;gap:8px;text-align:start}
h2{margin:0;font-size:19px;font-weight:650;letter-spacing:-.01em}
p{margin:0;overflow-wrap:anywhere}
.hint,.note{text-wrap:balance;color:var(--muted);font-size:14px}
.frame{display:grid;place-items:center;aspect-ratio:1;width:100%;max-width:max(220px,100dvh - 290px);margin:auto;
border:1px solid var(--line);border-radius:14px;background:var(--soft);overflow:hidden}
.qr{display:block;width:100%;background:#fff;fill:#000;forced-color-adjust:none}
.spinner{width:32px;height:32px;border:3px solid var(--line);border-top-color:var(--accent);border-radius:50%}
.status{font-weight:550;text-wrap:balance}
.status:before{content:"";display:inline-block;width:8px;height:8px;margin:0 8px 1px 0;border-radius:50%;
background:var(--accent)}
.failed .status{color:var(--bad)}
.failed .status:before{display:none}
.check{padding:22px 8px;border-radius:14px;background:var(--soft)}
.digits{font:600 38px/1.3 ui-monospace,monospace;letter-spacing:.06em}
button,.open{display:block;min-height:44px;padding:10px 16px;border:1px solid var(--line);border-radius:12px;
background:none;color:inherit;font:inherit;font-weight:600;text-decoration:none;cursor:pointer}
button:hover{background:var(--soft)}
.primary,.primary:hover{border-color:transparent;background:var(--accent);color:var(--on-accent)}
.close{width:44px;margin-inline-end:-10px;padding:12px;border:0;color:var(--muted)}
.close svg{display:block;stroke:currentColor;stroke-width:2;stroke-linecap:round}
button:disabled,.open:not([href]){opacity:.5;cursor:default}
input{width:100%;padding:10px;border:1px solid var(--line);border-radius:12px;background:var(--soft);color:inherit;
font:16px ui-monospace,monospace}
.store{color:var(--accent);font-weight:550}
:focus-visible{outline:2px solid var(--accent);outline-offset:2px}
h2:focus-visible{outline:0}
@media(prefers-reduced-motion:no-preference){.spinner{animation:spin .9s linear infinite}}
@keyframes spin{to{rotate:1turn}}
`;

function dark(selector: string): string {
  return `${selector}{--surface:#151c1a;--text:#e9f0ed;--muted:#9fada8;--line:#2e3a36;--soft:#1e2724;--bad:#ff9d94;
--accent:var(--pairwire-accent,#5fd9ba);--on-accent:var(--pairwire-on-accent,#04241d);color-scheme:dark}`;
}
