/* The command line's say in what is simulated. */
#ifndef TOMOGATE_TOOLS_SIM_OPTIONS_H
#define TOMOGATE_TOOLS_SIM_OPTIONS_H

#include "config/options.h"
#include "tools/sim/line.h"

struct simulated {
	const char *scene, *mishap, *only;
	const struct scene *own; /* in place of `scene` */
	int seed;
	double dose, mishap_size;
	bool realistic, rollers, driven, rolling;
	struct wear wear; /* NAN where it is not given; percent where that is a share */
};

enum { SIMULATED_OPTIONS = 18 };

/* Set the defaults, and fill that many rows. */
void simulated_options(struct simulated *s, struct option_row *rows);

/* Returns 0, or -EINVAL if an option names nothing. */
int simulated_check(const struct simulated *s, struct error *err);

/* line_init(), as the options ask. */
int simulated_line(struct line *l, const struct simulated *s, const struct config *config,
		   struct error *err);

#endif
