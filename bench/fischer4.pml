/* The model of fischer4-ticks.tioa for Spin, with six threads. Define K.
   One process takes every step, each in one d_step, so the state vector has no program counter for each thread. */

mtype = { asking, waiting, inside };    /* 0 is idle */

mtype at[6];
byte left[6];
byte lock;                              /* 0, or the holder plus one */

#define IN(t) (at[t] == inside)
#define STEPS(t) \
  :: d_step { lock == 0 && (at[t] == 0 || at[t] == waiting) -> at[t] = asking; left[t] = K } \
  :: d_step { at[t] == asking -> at[t] = waiting; left[t] = K + 1; lock = t + 1 } \
  :: d_step { lock == t + 1 && at[t] == waiting && left[t] == 0 -> \
              assert(!(IN(0) || IN(1) || IN(2) || IN(3) || IN(4) || IN(5))); at[t] = inside } \
  :: d_step { IN(t) -> at[t] = 0; lock = 0 }

#define DUE(t) (at[t] == asking && left[t] == 0)
#define AGE(t) left[t] = left[t] - (left[t] > 0)

active proctype fischer() {
  do
  STEPS(0) STEPS(1) STEPS(2) STEPS(3) STEPS(4) STEPS(5)
  :: d_step { !(DUE(0) || DUE(1) || DUE(2) || DUE(3) || DUE(4) || DUE(5)) ->
              AGE(0); AGE(1); AGE(2); AGE(3); AGE(4); AGE(5) }
  od
}
