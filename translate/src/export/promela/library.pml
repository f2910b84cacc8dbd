hidden byte no_run_error;

#define require(condition) no_run_error = condition; assert(no_run_error)

hidden byte within_capacity;

#define make_room(condition) within_capacity = condition; assert(within_capacity)

/* Raised where a number is too large for an int, or finer than the unit that reals are stored in. */
hidden byte number_fits;

#define must_fit(condition) number_fits = condition; assert(number_fits)

/* Raised where time has not been remembered for long enough; `--until` removes that limit. */
hidden byte time_is_remembered;

#define INFINITE 2000000000

#define IS_INFINITE(a) ((a) == INFINITE || (a) == -INFINITE)

#define ABS(a) ((a) < 0 -> -(a) : (a))

#define MIN(a, b) ((a) <= (b) -> (a) : (b))

#define MAX(a, b) ((a) >= (b) -> (a) : (b))

#define PLUS(a, b) (IS_INFINITE(a) -> (a) : (IS_INFINITE(b) -> (b) : (a) + (b)))

#define MOD(a, b) ((((a) % (b)) + (b)) % (b))

#define DIV(a, b) (((a) - MOD(a, b)) / (b))

/* Stored numbers stay below this, so that no short sum of them wraps. */
#define LARGEST 100000000

#define set(place, value) place = value; must_fit(ABS(place) < LARGEST || IS_INFINITE(place))
