//! The fingerprints of obligations that have been proved (Cousineau and others, *TLA+ Proofs*, section 4.2).
//!
//! Format 1: a folder `proofs-1` with one file for each proof. Its name is the hash of the query, the solver and the
//! solver's version. It holds a hash of that name, keyed with a secret that is kept elsewhere. So a file that is damaged,
//! half written, renamed or from someone else's cache is simply no proof.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

const FOLDER: &str = "proofs-1";

/// Proofs that need not be found again.
#[derive(Clone)]
pub struct Cache {
    folder: PathBuf,
    secret: [u8; blake3::KEY_LEN],
}

/// Writes a whole file or nothing.
fn write(path: &Path, contents: &[u8]) -> io::Result<()> {
    let folder = path.parent().unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(contents)?;
    file.persist(path).map(|_| ()).map_err(|error| error.error)
}

impl Cache {
    /// The cache in a folder. The file with its secret is made if there is none, and should be outside that folder.
    pub fn open(folder: &Path, secret_file: &Path) -> io::Result<Cache> {
        let secret = match std::fs::read(secret_file).ok().and_then(|bytes| bytes.try_into().ok()) {
            Some(secret) => secret,
            None => {
                let mut secret = [0; blake3::KEY_LEN];
                getrandom::fill(&mut secret).map_err(|error| io::Error::other(error.to_string()))?;
                write(secret_file, &secret)?;
                secret
            }
        };
        let folder = folder.join(FOLDER);
        std::fs::create_dir_all(&folder)?;
        Ok(Cache { folder, secret })
    }

    pub(super) fn key(query: &blake3::Hash, solver: &str, version: &str) -> blake3::Hash {
        blake3::hash(format!("{query}\n{solver}\n{version}").as_bytes())
    }

    fn entry(&self, key: &blake3::Hash) -> (PathBuf, String) {
        (self.folder.join(key.to_string()), blake3::keyed_hash(&self.secret, key.as_bytes()).to_string())
    }

    pub(super) fn has(&self, key: &blake3::Hash) -> bool {
        let (path, seal) = self.entry(key);
        let fits = std::fs::metadata(&path).is_ok_and(|file| file.is_file() && file.len() == seal.len() as u64);
        fits && std::fs::read(path).is_ok_and(|contents| contents == seal.as_bytes())
    }

    /// A proof that cannot be stored is only found again.
    pub(super) fn add(&self, key: &blake3::Hash) {
        let (path, seal) = self.entry(key);
        _ = write(&path, seal.as_bytes());
    }
}
