CONSTANT nil

Check(condition, value) == IF condition THEN value ELSE Assert(FALSE, "run error")

Then(done, value) == IF done THEN value ELSE value

\* Equal only if time has been remembered for long enough; `--until` removes that limit.
Recall(values) == IF \A i \in DOMAIN values : values[i] = values[1] THEN values[1]
                  ELSE Assert(FALSE, "this needs a time that was forgotten")

Infinity == 2147483647

IsInfinite(a) == a = Infinity \/ a = -Infinity

Finite(a) == Check(~IsInfinite(a), a)

Plus(a, b) == IF IsInfinite(a) THEN Check(b # -a, a) ELSE IF IsInfinite(b) THEN b ELSE a + b

Times(a, b) == IF ~IsInfinite(a) /\ ~IsInfinite(b) THEN a * b
               ELSE Check(a # 0 /\ b # 0, IF (a > 0) = (b > 0) THEN Infinity ELSE -Infinity)

Div(a, b) == IF IsInfinite(b) THEN 0 * a ELSE IF b > 0 THEN a \div b ELSE (-a) \div Check(b # 0, -b)

Mod(a, b) == a - b * Div(a, b)

Quotient(a, b) == IF IsInfinite(a) THEN Times(a, Finite(b))
                  ELSE IF IsInfinite(b) THEN 0
                  ELSE IF Mod(a, b) = 0 THEN Div(a, b)
                  ELSE Assert(FALSE, "a number is finer than the unit that reals are stored in")

Power(a, b) == IF b = 0 THEN 1 ELSE IF b > 0 THEN a ^ b ELSE Quotient(1, a ^ (-b))

Min(a, b) == IF a <= b THEN a ELSE b

Max(a, b) == IF a >= b THEN a ELSE b

Abs(a) == IF a < 0 THEN -a ELSE a

Val(x) == Check(x # nil, x)

Items(s) == {s[i] : i \in DOMAIN s}

Position(x, s) == CHOOSE i \in DOMAIN s : s[i] = x

Last(s) == s[Len(s)]

Front(s) == Check(s # <<>>, SubSeq(s, 1, Len(s) - 1))

Occurrences(x, s) == Cardinality({i \in DOMAIN s : s[i] = x})

Remove(m, key) == [k \in DOMAIN m \ {key} |-> m[k]]

\* An array with infinitely many entries is its usual entry, and a function for the others.
Entry(a, key) == IF key \in DOMAIN a[2] THEN a[2][key] ELSE a[1]

WithEntry(a, key, x) == <<a[1], IF x = a[1] THEN Remove(a[2], key) ELSE (key :> x) @@ a[2]>>

Bag(s) == [x \in Items(s) |-> Occurrences(x, s)]

Common(a, b) == a (-) (a (-) b)

\* A set's members in some order.
RECURSIVE Listed(_)
Listed(S) == IF S = {} THEN <<>> ELSE LET x == CHOOSE y \in S : TRUE IN <<x>> \o Listed(S \ {x})

RECURSIVE BagListed(_)
BagListed(b) == IF DOMAIN b = {} THEN <<>> ELSE Listed(DOMAIN b) \o BagListed(b (-) SetToBag(DOMAIN b))

Sorted(s, Less(_, _)) == SortSeq(s, Less)

First(S, Less(_, _)) == CHOOSE x \in S : \A y \in S : ~Less(y, x)

Precedes(s, t, Less(_, _)) ==
  \E i \in DOMAIN t : /\ i <= Len(s) + 1
                      /\ \A j \in 1..(i - 1) : s[j] = t[j]
                      /\ i > Len(s) \/ Less(s[i], t[i])

\* A loop over a sequence. The sets make TLC evaluate each round once.
Fold(items, first, Round(_, _)) ==
  LET After(s) == LET f[i \in 0..Len(s)] == IF i = 0 THEN {first} ELSE {Round(x, s[i]) : x \in f[i - 1]}
                  IN  f[Len(s)]
  IN  CHOOSE x \in UNION {After(s) : s \in {items}} : TRUE
