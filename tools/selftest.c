/* tomogate selftest: every back end that is present, against plain C. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "config/keys.h"
#include "pipeline/processor.h"
#include "tools/commands.h"
#include "tools/measure/harness.h"

struct plan {
	int cases, seed, largest, threads;
	bool untimed;
};

static bool test_kernel(const struct plan *plan, int kernel, const char *backend)
{
	struct harness_result r = { 0 }, fast = { 0 }, plain = { 0 };
	struct error err;
	double worst = 0;
	int status = 0, seed = plan->seed;

	for (; !status && worst <= r.tolerance && seed < plan->seed + plan->cases; seed++)
		if (!(status = harness_check(&r, kernel, backend, plan->threads, seed,
					     plan->largest, &err)))
			worst = fmax(worst, r.error);
	if (!status && !plan->untimed &&
	    !(status = harness_time(&fast, kernel, backend, plan->threads, &err)))
		status = harness_time(&plain, kernel, "scalar", 1, &err);
	printf("  %-22s", harness_kernel(kernel));
	if (status)
		printf("FAILED: %s\n", err.text);
	else if (worst > r.tolerance)
		printf("FAILED: off by %.1e of the peak, where %.0e is allowed, with --seed %d\n",
		       worst, r.tolerance, seed - 1);
	else if (plan->untimed)
		printf("ok, within %.1e\n", worst);
	else
		printf("ok, within %.1e %10.3f ms %7.1f x plain C\n", worst, fast.ms,
		       plain.ms / fast.ms);
	fflush(stdout);
	return !status && worst <= r.tolerance;
}

/* Returns the number of failures. */
static int test_backend(const struct plan *plan, const char *name, bool required)
{
	struct backend *be;
	struct error err;
	int status = backend_create(&be, name, plan->threads, &err), failures = 0;

	if (status) {
		printf("%s: %s: %s\n", name, status == -ENODEV ? "absent" : "FAILED", err.text);
		return required || status != -ENODEV;
	}
	printf("%s: %s\n", name, be->device);
	for (int kernel = 0; harness_kernel(kernel); kernel++)
		failures += !test_kernel(plan, kernel, name);
	/* Held until now, so that a driver is not started anew for each case. */
	backend_destroy(be);
	return failures;
}

int command_selftest(int argc, char **argv)
{
	struct plan plan = { .cases = 4, .seed = 1, .largest = 100 };
	const struct option_row options[] = {
		{ "cases", "N", "random cases for each kernel (4)", OPTION_INT, &plan.cases, 1,
		  1e6 },
		{ "seed", "N", "of the first case (1)", OPTION_INT, &plan.seed, 0, 1e9 },
		{ "size", "N", "the largest side of a case (100)", OPTION_INT, &plan.largest, 12,
		  2000 },
		{ "untimed", NULL, "only check", OPTION_FLAG, &plan.untimed, 0, 0 },
		{ 0 },
	};
	struct command_line line = { .program = "tomogate selftest",
				     .usage = "[OPTION]...",
				     .options = options,
				     .no_operands = true,
				     .about = "Check and time every back end that is present "
					      "against plain C, or only reconstruct.backend.",
				     .source.keys_only = true };
	int status = options_parse(&line, argc, argv), failures = 0;
	struct config *config = status < 0 ? options_load(&line) : NULL;
	const char *name;

	if (!config)
		return status < 0 ? EXIT_USAGE : status;
	plan.threads = config->threads;
	for (int i = 1; (name = key_named("reconstruct.backend")->choice(i)); i++)
		if (!strcmp(config->backend, "auto") || !strcmp(config->backend, name))
			failures += test_backend(&plan, name, !strcmp(config->backend, name));
	config_destroy(config);
	return failures ? options_complain(&line, EXIT_FAILED, "%d checks failed", failures)
			: EXIT_DONE;
}
