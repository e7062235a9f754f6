#include <stdlib.h>

#include "tests/suites.h"

/* Generous: no test measures time. */
enum { TIMEOUT_S = 300 };

static void add_suite(SRunner *runner, const char *name, void (*fill)(TCase *tc))
{
	Suite *suite = suite_create(name);
	TCase *tc = tcase_create(name);

	tcase_set_timeout(tc, TIMEOUT_S);
	tcase_add_checked_fixture(tc, scratch_enter, scratch_leave);
	fill(tc);
	suite_add_tcase(suite, tc);
	srunner_add_suite(runner, suite);
}

static bool is_named(const char *name, int argc, char **argv)
{
	for (int i = 1; i < argc; i++)
		if (!strcmp(argv[i], name))
			return true;
	return argc == 1;
}

/* The arguments name the suites to run; none runs all. */
int main(int argc, char **argv)
{
	SRunner *runner = srunner_create(NULL);

#define ADD_SUITE(name)                                                                            \
	if (is_named(#name, argc, argv))                                                           \
		add_suite(runner, #name, suite_##name);
	EACH_SUITE(ADD_SUITE)
	srunner_run_all(runner, CK_ENV);
	bool passed = srunner_ntests_run(runner) > 0 && !srunner_ntests_failed(runner);

	srunner_free(runner);
	return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
