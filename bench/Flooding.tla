------------------------------ MODULE Flooding ------------------------------
\* The instance `Line` of examples/lamport-leader.tioa for TLC. Times count down, and `now` stops at its last use.
EXTENDS Integers, Bags

CONSTANTS Period, Delay, Slack
VARIABLES leader, hops, alarm, notes, now

Nodes == 1 .. 4
Linked == [n \in Nodes |-> {m \in Nodes : m = n - 1 \/ m = n + 1}]
Settled == [n \in Nodes |-> Period + Slack + (n - 1) * Delay]

Init ==
    /\ leader = [n \in Nodes |-> n]
    /\ hops = [n \in Nodes |-> 0]
    /\ alarm = [n \in Nodes |-> Period]
    /\ notes = EmptyBag
    /\ now = 0

\* A note is <<from, to, leader, hops, time left>>.
Adopt(n, best, far, wait, others, receivers) ==
    /\ leader' = [leader EXCEPT ![n] = best]
    /\ hops' = [hops EXCEPT ![n] = far]
    /\ alarm' = [alarm EXCEPT ![n] = wait]
    /\ notes' = others (+) SetToBag({<<n, m, best, far, Delay>> : m \in receivers})

Expire(n) == alarm[n] < 0 /\ Adopt(n, n, 0, Period, notes, Linked[n]) /\ now' = now

Deliver(note) ==
    LET n == note[2]
        others == notes (-) SetToBag({note})
    IN /\ IF note[3] < leader[n] \/ (note[3] = leader[n] /\ note[4] < hops[n])
          THEN Adopt(n, note[3], note[4] + 1, Period + Slack + (note[4] + 1) * Delay, others, Linked[n] \ {note[1]})
          ELSE notes' = others /\ UNCHANGED <<leader, hops, alarm>>
       /\ now' = now

Wait ==
    /\ \A n \in Nodes : alarm[n] + Slack > 0
    /\ \A note \in DOMAIN notes : note[5] > 0
    /\ alarm' = [n \in Nodes |-> alarm[n] - 1]
    /\ notes' = [note \in {[old EXCEPT ![5] = @ - 1] : old \in DOMAIN notes} |-> notes[[note EXCEPT ![5] = @ + 1]]]
    /\ now' = IF now <= Settled[4] THEN now + 1 ELSE now
    /\ UNCHANGED <<leader, hops>>

Next == Wait \/ (\E n \in Nodes : Expire(n)) \/ \E note \in DOMAIN notes : Deliver(note)

Agreed == \A n \in Nodes : now > Settled[n] => leader[n] = 1
=============================================================================
