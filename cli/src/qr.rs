//! A QR code for the terminal.

use qrcode::render::unicode::Dense1x2;
use qrcode::{EcLevel, QrCode};

/// Black on white from the 256-colour cube, which themes leave alone. Scanners need dark on light.
const INK: &str = "\x1b[38;5;16;48;5;231m";
const RESET: &str = "\x1b[0m";

/// Two rows of modules to a line, within a light margin of four. `None` if the text is too long for a code.
pub fn render(text: &str) -> Option<String> {
    let code = QrCode::with_error_correction_level(text, EcLevel::L).ok()?;
    let picture = code.render::<Dense1x2>().quiet_zone(true).build();
    Some(picture.lines().map(|line| format!("{INK}{line}{RESET}\n")).collect())
}
