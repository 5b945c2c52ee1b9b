//! Where keys and passwords come from: a file, a variable or the terminal. Never an argument, which
//! other users can read in the list of processes.

use std::io::{IsTerminal, stdin};
use std::path::{Path, PathBuf};

use pairwire_client::keystore::{KeyFile, read_password};
use pairwire_client::signer::{Algorithm, LocalKey};
use zeroize::Zeroizing;

use crate::failure::Failure;

const PASSWORD_VARIABLE: &str = "PAIRWIRE_PASSWORD";

#[derive(clap::Args)]
pub struct Password {
    /// A file with the keystore's password. Without it: $PAIRWIRE_PASSWORD, or else a prompt
    #[arg(long, env = "PAIRWIRE_PASSWORD_FILE", value_name = "FILE")]
    password_file: Option<PathBuf>,
}

impl Password {
    /// Reads a bare key of the given type, or opens a keystore of any.
    pub fn open(&self, path: &Path, bare: Algorithm) -> Result<LocalKey, Failure> {
        let failed = |error| Failure::in_file(path, error);
        match KeyFile::read(path, bare).map_err(failed)? {
            KeyFile::Bare(key) => Ok(key),
            KeyFile::Sealed(keystore) => {
                let password = self
                    .given()?
                    .map_or_else(|| ask(&format!("Password for {}: ", path.display())), Ok)?;
                keystore.open(&password).map_err(failed)
            }
        }
    }

    /// The password for a new keystore. A typing slip would lose the key, so it is asked for twice.
    pub fn choose(&self) -> Result<Zeroizing<String>, Failure> {
        let password = match self.given()? {
            Some(password) => password,
            None => match (ask("New password: ")?, ask("The same again: ")?) {
                (first, second) if first == second => first,
                _ => return Err(Failure::new("the two passwords differ; nothing was written")),
            },
        };
        if password.trim().is_empty() {
            return Err(Failure::new("the password is empty; nothing was written"));
        }
        Ok(password)
    }

    fn given(&self) -> Result<Option<Zeroizing<String>>, Failure> {
        match &self.password_file {
            Some(path) => {
                read_password(path).map(Some).map_err(|error| Failure::in_file(path, error))
            }
            None => Ok(std::env::var(PASSWORD_VARIABLE).ok().map(Zeroizing::new)),
        }
    }
}

/// A key that is typed without being shown, or piped in.
pub fn key_from_input(algorithm: Algorithm) -> Result<LocalKey, Failure> {
    if stdin().is_terminal() {
        return Ok(LocalKey::parse(algorithm, &ask(&format!("The {algorithm} key to import: "))?)?);
    }
    match KeyFile::from_reader(stdin(), algorithm)? {
        KeyFile::Bare(key) => Ok(key),
        KeyFile::Sealed(_) => Err(Failure::new("the input is a keystore already; use it as it is")),
    }
}

fn ask(prompt: &str) -> Result<Zeroizing<String>, Failure> {
    let no_terminal = || {
        Failure::new(format!(
            "a password is needed, and there is no terminal: use --password-file or ${PASSWORD_VARIABLE}"
        ))
    };
    if !stdin().is_terminal() && !std::io::stderr().is_terminal() {
        return Err(no_terminal());
    }
    rpassword::prompt_password(prompt).map(Zeroizing::new).map_err(|_| no_terminal())
}
