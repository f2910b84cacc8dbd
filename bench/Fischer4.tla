------------------------------ MODULE Fischer4 ------------------------------
\* The model of fischer4.tioa as one would write it for TLC: one countdown for each thread, and no `now`.
EXTENDS Naturals

CONSTANTS Threads, K
VARIABLES lock, at, left

All == 1 .. Threads
Free == 0

Init ==
    /\ lock = Free
    /\ at = [t \in All |-> "idle"]
    /\ left = [t \in All |-> 0]

Ask(t) ==
    /\ lock = Free
    /\ at[t] = "idle" \/ at[t] = "waiting"
    /\ at' = [at EXCEPT ![t] = "asking"]
    /\ left' = [left EXCEPT ![t] = K]
    /\ lock' = lock

Write(t) ==
    /\ at[t] = "asking"
    /\ at' = [at EXCEPT ![t] = "waiting"]
    /\ left' = [left EXCEPT ![t] = K + 1]
    /\ lock' = t

Enter(t) ==
    /\ lock = t
    /\ at[t] = "waiting"
    /\ left[t] = 0
    /\ at' = [at EXCEPT ![t] = "inside"]
    /\ UNCHANGED <<lock, left>>

Leave(t) ==
    /\ at[t] = "inside"
    /\ at' = [at EXCEPT ![t] = "idle"]
    /\ lock' = Free
    /\ left' = left

Wait ==
    /\ ~ \E t \in All : at[t] = "asking" /\ left[t] = 0
    /\ left' = [t \in All |-> IF left[t] = 0 THEN 0 ELSE left[t] - 1]
    /\ UNCHANGED <<lock, at>>

Next == Wait \/ \E t \in All : Ask(t) \/ Write(t) \/ Enter(t) \/ Leave(t)

Mutex == \A s, t \in All : at[s] = "inside" /\ at[t] = "inside" => s = t
=============================================================================
