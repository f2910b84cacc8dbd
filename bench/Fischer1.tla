------------------------------ MODULE Fischer1 ------------------------------
\* examples/lamport-fischer1.tioa for TLC, with countdowns in place of `now` and the deadlines.
EXTENDS Naturals, TLC

CONSTANTS Threads, Free, Delta
VARIABLES x, at, left

vars == <<x, at, left>>
Go(t, from, to) == at[t] = from /\ at' = [at EXCEPT ![t] = to]

Init == x = Free /\ at = [t \in Threads |-> "outside"] /\ left = [t \in Threads |-> 0]

\* At "b" the countdown is to the deadline for writing, and at "c" to the earliest time for confirming.
Test(t) == x = Free /\ Go(t, "a", "b") /\ left' = [left EXCEPT ![t] = Delta] /\ x' = x
Write(t) == Go(t, "b", "c") /\ left' = [left EXCEPT ![t] = Delta] /\ x' = t
Confirm(t) == left[t] = 0 /\ Go(t, "c", IF x = t THEN "inside" ELSE "a") /\ UNCHANGED <<x, left>>
Release(t) == Go(t, "release", "outside") /\ x' = Free /\ left' = left
Prompt(t) == Test(t) \/ Write(t) \/ Confirm(t) \/ Release(t)
Idly(t) == (Go(t, "outside", "a") \/ Go(t, "inside", "release")) /\ UNCHANGED <<x, left>>

Wait ==
    /\ \A t \in Threads : at[t] = "b" => left[t] > 1
    /\ left' = [t \in Threads |-> IF left[t] = 0 THEN 0 ELSE left[t] - 1]
    /\ UNCHANGED <<x, at>>

Next == Wait \/ \E t \in Threads : Prompt(t) \/ Idly(t)
Fair == Init /\ [][Next]_vars /\ SF_vars(Wait) /\ \A t \in Threads : WF_vars(Prompt(t))

Renamings == Permutations(Threads)
Mutex == \A s, t \in Threads : at[s] = "inside" /\ at[t] = "inside" => s = t
Progress == (\E t \in Threads : at[t] \in {"a", "b", "c"}) ~> (\E t \in Threads : at[t] = "inside")
=============================================================================
