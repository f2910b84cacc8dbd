-- The model of fischer4-ticks.tioa for Rumur.

const
  K: 6;

type
  Thread: 1 .. 6;

var
  lock: 0 .. 6; -- 0 is free
  at: array [Thread] of enum { idle, asking, waiting, inside };
  left: array [Thread] of 0 .. K + 1;

startstate begin
  lock := 0;
  for t: Thread do at[t] := idle; left[t] := 0; end;
end;

ruleset t: Thread do
  rule "ask" lock = 0 & (at[t] = idle | at[t] = waiting) ==> begin at[t] := asking; left[t] := K; end;
  rule "write" at[t] = asking ==> begin at[t] := waiting; left[t] := K + 1; lock := t; end;
  rule "enter" lock = t & at[t] = waiting & left[t] = 0 ==> begin at[t] := inside; end;
  rule "leave" at[t] = inside ==> begin at[t] := idle; lock := 0; end;
end;

rule "wait" !exists t: Thread do at[t] = asking & left[t] = 0 end ==> begin
  for t: Thread do if left[t] != 0 then left[t] := left[t] - 1; end; end;
end;

invariant "Mutex" forall s: Thread do at[s] != inside | forall t: Thread do at[t] != inside | s = t end end;
