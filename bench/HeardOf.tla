------------------------------- MODULE HeardOf -------------------------------
\* examples/one-third-rule.tioa and examples/uniform-voting.tioa for TLC. 0 stands for no value.
EXTENDS Naturals, FiniteSets

CONSTANT N
VARIABLES x, decision, vote, proposing

All == 1 .. N
Rounds == [All -> SUBSET All]
Unsplit == {heard \in Rounds : \A p, q \in All : heard[p] \cap heard[q] # {}}
Least(values) == CHOOSE v \in values : \A w \in values : v <= w
Enough(count) == 3 * count > 2 * N

Init == x = [p \in All |-> p] /\ decision = [p \in All |-> 0] /\ vote = decision /\ proposing = TRUE

Senders(v, some) == Cardinality({q \in some : x[q] = v})
Favourite(some) == Least({v \in All : \A w \in All : Senders(w, some) <= Senders(v, some)})

OneThirdRule == \E heard \in Rounds :
    /\ x' = [p \in All |-> IF Enough(Cardinality(heard[p])) THEN Favourite(heard[p]) ELSE x[p]]
    /\ decision' = [p \in All |-> IF Enough(Senders(x'[p], heard[p])) THEN x'[p] ELSE decision[p]]
    /\ UNCHANGED <<vote, proposing>>

Values(some) == {x[q] : q \in some}
Votes(some) == {vote[q] : q \in some}

UniformVoting == \E heard \in Unsplit :
    /\ proposing' = ~proposing
    /\ IF proposing
       THEN /\ x' = [p \in All |-> Least(Values(heard[p]))]
            /\ vote' = [p \in All |-> IF Values(heard[p]) = {x'[p]} THEN x'[p] ELSE 0]
            /\ decision' = decision
       ELSE /\ x' = [p \in All |-> LET cast == Votes(heard[p]) \ {0} IN Least(IF cast = {} THEN Values(heard[p]) ELSE cast)]
            /\ decision' = [p \in All |-> IF Votes(heard[p]) = {x'[p]} THEN x'[p] ELSE decision[p]]
            /\ vote' = [p \in All |-> 0]

Agreement == \A p, q \in All : decision[p] # 0 /\ decision[q] # 0 => decision[p] = decision[q]
=============================================================================
