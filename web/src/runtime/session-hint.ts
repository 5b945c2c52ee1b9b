/** IndexedDB answers later, so a page that is starting learns here whether it has a session. Only a date is kept. */

export function readHint(name: string): number {
  try {
    return Number(localStorage.getItem(name));
  } catch {
    return 0;
  }
}

export function writeHint(name: string, expiresAt: number): void {
  try {
    if (expiresAt) localStorage.setItem(name, String(expiresAt));
    else localStorage.removeItem(name);
  } catch {
    // The hint is a convenience: the session resumes without it.
  }
}
