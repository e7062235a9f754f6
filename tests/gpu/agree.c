#include "tests/gpu/agree.h"

#include "tests/suites.h"
#include "tests/support/lab.h"
#include "tests/support/plant.h"
#include "tools/measure/harness.h"

void agree_on_kernels(const char *backend)
{
	struct harness_result r;
	struct error err;

	for (int kernel = 0; harness_kernel(kernel); kernel++) {
		for (int seed = 0; seed < 3; seed++) {
			ck_assert_msg(!harness_check(&r, kernel, backend, 1, seed, 50, &err), "%s",
				      err.text);
			/* FBP may read through a texture, with weights of eight bits. */
			ck_assert_msg(r.error <
					      (strstr(harness_kernel(kernel), "fbp") ? 1e-2 : 1e-4),
				      "%s is off by %g with seed %d", harness_kernel(kernel),
				      r.error, seed);
		}
	}
}

static const char *const methods[AGREE_METHODS] = {
	"reconstruct.roi=amer",
	"detector={cells: 2100, pitch_mm: 0.031}; motion={views: 24, step_deg: 15}; "
	"reconstruct.size=16", /* longer than shared memory */
	"reconstruct={method: sirt, iterations: 20, tv_per_mm: 0.0005}",
	"reconstruct={method: sart, iterations: 2}; motion.step_mm=0.1",
	"reconstruct={method: dart, iterations: 5, size: 32}; motion={views: 12, step_deg: 15}",
	"detector.rows=6",
	"detector.rows=6; reconstruct={method: sart, iterations: 2}",
	"detector.rows=6; geometry.axis_tilt_deg=25; checks.consistency=no",
	"detector.rows=6; motion={start_z_mm: -1, step_z_mm: 0.035}; detector.center_cell=20; "
	"checks.consistency=no",
	"detector.rows=6; geometry.axis_tilt_deg=25; checks.consistency=no; "
	"reconstruct={method: sart, iterations: 2}",
};

void agree_on_method(const char *backend, int index)
{
	struct lab *labs[2];

	for (int i = 0; i < 2; i++) {
		labs[i] = lab_open(
			small_rig,
			text_of("%s; checks={coverage: no, quality: no}; reconstruct.backend=%s",
				methods[index], i ? backend : "scalar"),
			"part", 1);
		lab_scan_specimen(labs[i], 2);
		ck_assert_int_ne(lab_inspect(labs[i])->verdict, VERDICT_UNKNOWN);
	}
	ck_assert_str_eq(labs[1]->result.backend, backend);
	ck_assert_int_eq(labs[1]->result.findings, labs[0]->result.findings);
	/* In DART, rounding may tip a pixel from one level to the other. */
	if (strstr(methods[index], "dart"))
		ck_assert_double_eq_tol(lab_metrics(labs[1]).mcc, lab_metrics(labs[0]).mcc, 0.01);
	else
		ck_assert_double_lt(lab_difference(labs[0], labs[1]), 2e-3);
	lab_close(labs[0]);
	lab_close(labs[1]);
}

void agree_through_daemon(const char *backend, const char *launcher)
{
	struct plant *p = plant_create(small_rig, text_of("reconstruct: {backend: %s}", backend));

	p->launcher = launcher;
	plant_start(p);
	for (int i = 0; i < 12; i++)
		plant_send(p, text_of("%d", i), i % 3 ? p->good : p->holed);
	for (int i = 0; i < 12; i++)
		ck_assert_str_eq(json_text(plant_expect(p, text_of("%d", i), i % 3 ? "ok" : "void"),
					   "backend"),
				 backend);
	plant_close(p);
}
