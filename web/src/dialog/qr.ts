/** Draws a QR code as an SVG path, in a box of one unit a module. */

import { generate } from 'lean-qr/nano';

/** The light margin that scanners need, in modules. */
const QUIET_ZONE = 4;

export function qrPath(text: string): { size: number; path: string } {
  const code = generate(text);
  let path = '';
  for (let y = 0; y < code.size; y++) {
    for (let x = 0; x < code.size; x++) if (code.get(x, y)) path += `M${x + QUIET_ZONE} ${y + QUIET_ZONE}h1v1h-1z`;
  }
  return { size: code.size + 2 * QUIET_ZONE, path };
}
