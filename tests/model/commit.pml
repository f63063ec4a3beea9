/* The commit rules of docs/safety.md, for three drones that all want one contested place.
 *
 * A drone may hold any beacon that another has ever sent, and that covers loss, delay, duplicates
 * and reordering. Clocks differ, and drones take their turns in any order.
 * A drone may stop for good at any point, restart, abandon
 * an announcement, or have its plan refused. Nobody gives up on a neighbour: sensing takes over
 * then, and that is not modelled. Each WITHOUT_ macro takes one rule out.
 */
#define N 3
#ifndef CYCLES
#define CYCLES 3  /* of each drone */
#endif
#ifndef TOTAL
#define TOTAL 7   /* of all drones together */
#endif
#define HOME 0
#define CONTESTED 1
#define NONE 2

typedef Beacon { unsigned committed : 1; unsigned announced : 2; unsigned stamp : 4; unsigned promise : 4 }
typedef Drone {
  Beacon sent[CYCLES + 1];
  unsigned last : 3;
  unsigned cycles : 3;
  unsigned flying : 1;      /* what its autopilot flies, dead or alive */
  unsigned announced : 2;
  unsigned stamp : 4;
  unsigned promised : 4;
  unsigned clock : 4;
  unsigned deaf : 1         /* it has restarted, and heard nobody since */
}
Drone drone[N];
byte total;

#define me drone[i]
#define theirs drone[j].sent[held]

inline hear() {
  held = 0;
  do
  :: held < drone[j].last -> held++
  :: break
  od
}

inline restart() {
  me.announced = NONE;
  me.stamp = 0;
#ifdef WITHOUT_QUIET_RESTART
  me.promised = 0;
  me.deaf = 1
#else
  /* It keeps quiet for longer than any promise lasts, and hears its neighbours meanwhile. */
  me.clock = (me.promised > me.clock -> me.promised : me.clock)
#endif
}

inline decide() {
  allowed = true;
  for (j : 0 .. N - 1) {
    if
    :: j != i && !me.deaf ->
      hear();
#ifndef WITHOUT_WAITING
      allowed = allowed && theirs.promise > me.stamp;
#endif
#ifdef WITHOUT_TIE_BREAK
      earlier = theirs.stamp < me.stamp;
#else
      earlier = theirs.stamp < me.stamp || (theirs.stamp == me.stamp && j < i);
#endif
#ifndef WITHOUT_CHECKING_COMMITTED
      allowed = allowed && !(me.announced == CONTESTED && theirs.committed == CONTESTED);
#endif
#ifndef WITHOUT_CHECKING_EARLIER
      allowed = allowed && !(me.announced == CONTESTED && theirs.announced == CONTESTED && earlier)
#endif
    :: else
    fi
  }
  committed = (allowed -> me.announced : committed);
  me.announced = NONE;
  me.stamp = 0
}

inline announce() {
  me.stamp = me.clock;
  if
  :: me.announced = 1 - committed; me.promised = me.clock + 1
  :: me.announced = 1 - committed; me.promised = me.clock + 2  /* a longer delay budget */
  :: !committed -> me.announced = HOME; me.promised = me.clock + 2
  fi
}

inline transmit() {
  me.last++;
  me.sent[me.last].committed = committed;
#ifdef WITHOUT_ANNOUNCING
  me.sent[me.last].announced = NONE;
#else
  me.sent[me.last].announced = me.announced;
#endif
  me.sent[me.last].stamp = me.stamp;
  me.sent[me.last].promise = me.promised
}

proctype pilot(byte i) {
  byte j, held;
  bit committed, allowed, earlier;
end:
  do
  :: atomic {
      me.cycles < CYCLES && total < TOTAL ->
      me.cycles++;
      total++;
      me.clock++;
      if
      :: true
      :: restart()
      fi;
      committed = me.flying;
      if
      :: me.announced != NONE -> decide()
      :: me.announced != NONE -> me.announced = NONE; me.stamp = 0  /* late, or abandoned */
      :: true
      fi;
      if
#ifdef WITHOUT_KEEPING_PROMISES
      :: me.announced == NONE -> announce()
#else
      :: me.announced == NONE && me.clock >= me.promised -> announce()
#endif
      :: true
      fi;
      me.promised = (me.promised > me.clock -> me.promised : me.clock + 1);
      if
      :: me.flying = committed; transmit()
      :: committed != me.flying ->  /* the autopilot refuses the plan */
#ifdef WITHOUT_VETTING
        transmit()
#else
        skip
#endif
      fi;
      assert(drone[0].flying + drone[1].flying + drone[2].flying <= 1);
#ifdef NOBODY_GETS_THERE
      assert(!drone[2].flying);  /* has to fail, or the rules would be safe by doing nothing */
#endif
      j = 0; held = 0; committed = 0; allowed = 0; earlier = 0
    }
  od
}

init {
  byte i;
  atomic {
    if
    :: drone[0].flying = CONTESTED
    :: true
    fi;
    for (i : 0 .. N - 1) {
      me.announced = NONE;
      if
      :: me.clock = 0
      :: me.clock = 1
      fi;
      me.promised = 1;
      me.sent[0].committed = me.flying;
      me.sent[0].announced = NONE;
      me.sent[0].promise = 1;
      run pilot(i)
    }
  }
}
