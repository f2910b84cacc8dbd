//! Changing and searching collections, in place.

use tioa_lang::Type;

use super::Promela;
use super::data::{item, item_type};

impl Promela<'_> {
    /// The position of an item in a sorted collection, or of a key in a map, and whether it is there.
    pub fn search(&mut self, list: &str, ty: &Type, wanted: &str) -> (String, String) {
        let (at, order) = (self.temporary("at", &Type::Int), self.temporary("order", &Type::Int));
        let key =
            if let Type::Map(..) = ty { self.parts(&item_type(ty)).remove(0) } else { (String::new(), item_type(ty)) };
        self.line(format!("{at} = 0; {order} = -1;"));
        self.repeat(&format!("{order} < 0 && {at} < {list}.size"), |this| {
            this.line(format!("{order} = 0;"));
            this.order(&order, &key.1, &(item(list, &at, ty) + &key.0), wanted);
            this.line(format!("{at} = {at} + ({order} < 0);"));
        });
        (at, format!("({order} == 0)"))
    }

    /// Moves the items from a position on up by one.
    pub fn open(&mut self, list: &str, ty: &Type, at: &str) {
        self.line(format!("make_room({list}.size < CAPACITY);"));
        self.count(&format!("{list}.size - {at}"), |this, moved| {
            let to = format!("{list}.size - {moved}");
            this.copy(&item(list, &to, ty), &item_type(ty), &item(list, &format!("{to} - 1"), ty));
        });
        self.line(format!("{list}.size++;"));
    }

    pub fn remove(&mut self, list: &str, ty: &Type, at: &str) {
        self.line(format!("{list}.size--;"));
        self.count(&format!("{list}.size - {at}"), |this, moved| {
            this.copy(
                &item(list, &format!("{at} + {moved}"), ty),
                &item_type(ty),
                &item(list, &format!("{at} + {moved} + 1"), ty),
            );
        });
        self.clear(&item(list, &format!("{list}.size"), ty), &item_type(ty));
    }

    /// Adds an item where it belongs, which for a sequence is the end.
    pub fn insert(&mut self, list: &str, ty: &Type, new: &str) {
        if let Type::Seq(inner) = ty {
            self.line(format!("make_room({list}.size < CAPACITY);"));
            self.copy(&item(list, &format!("{list}.size"), ty), inner, new);
            return self.line(format!("{list}.size++;"));
        }
        let (at, found) = self.search(list, ty, new);
        let add = |this: &mut Self| {
            this.open(list, ty, &at);
            this.copy(&item(list, &at, ty), &item_type(ty), new);
        };
        if let Type::Set(_) = ty { self.when(&format!("!{found}"), add) } else { add(self) }
    }

    /// Takes out one copy of an item, or a key, if it is there.
    pub fn delete(&mut self, list: &str, ty: &Type, old: &str) {
        let (at, found) = self.search(list, ty, old);
        self.when(&found, |this| this.remove(list, ty, &at));
    }

    pub fn each_item(&mut self, list: &str, ty: &Type, visit: impl FnOnce(&mut Self, &str)) {
        self.count(&format!("{list}.size"), |this, at| visit(this, &item(list, at, ty)));
    }

    pub fn copies(&mut self, list: &str, ty: &Type, wanted: &str) -> String {
        let copies = self.temporary("copies", &Type::Int);
        self.line(format!("{copies} = 0;"));
        self.each_item(list, ty, |this, item| {
            let same = this.equal(&item_type(ty), item, wanted);
            this.line(format!("{copies} = {copies} + {same};"));
        });
        copies
    }

    /// What is left of a collection without the items of another.
    pub fn difference(&mut self, ty: &Type, list: &str, taken: &str) -> String {
        let rest = self.temporary("rest", ty);
        self.copy(&rest, ty, list);
        self.each_item(taken, ty, |this, item| this.delete(&rest, ty, item));
        rest
    }
}
