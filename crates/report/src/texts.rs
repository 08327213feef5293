//! The texts of a page, each stored once. Most commands and reasons are the same on many routers.

use rustc_hash::FxHashMap;

#[derive(Default)]
pub(crate) struct Texts {
    numbers: FxHashMap<String, usize>,
    pub list: Vec<String>,
}

impl Texts {
    pub fn number(&mut self, text: &str) -> usize {
        self.numbers.get(text).copied().unwrap_or_else(|| {
            self.numbers.insert(text.to_owned(), self.list.len());
            self.list.push(text.to_owned());
            self.list.len() - 1
        })
    }
}
