/* Zones and gauges: from the recipe to the verdict, the grade, the PLC and the report. */
#include <signal.h>

#include "pipeline/io/stack_file.h"
#include "tests/suites.h"
#include "tests/support/parts.h"
#include "tests/support/plant.h"
#include "tests/support/plc.h"

#define MORE "-c more.yaml"
#define BORE "{name: bore, kind: diameter, at_mm: [0, 0, 0]"

/* The part differs from the drawing, so that no gauge can be right by reading that. */
START_TEST(gauges_read_the_part_to_a_fifth_of_a_voxel)
{
	static const struct {
		const char *key;
		double mm;
	} truth[] = { { "measures.bore_mm", 20.3 },
		      { "measures.core_mm", 0.25 },
		      { "measures.wall_mm", 5.6 },
		      { "measures.over_mm", 25.9 } };
	const double voxel_mm = _i ? 0.8 : 0.4;
	json_t *v;
	size_t n;

	parts_begin(_i ? volume_rig : slice_rig);
	parts_scan("made", (struct casting){ .core_mm = -0.25, .wider_mm = 0.3 }, 2, "");
	file_put("more.yaml",
		 "classify.reference.tolerance_mm: 1\nclassify.gauges:\n"
		 "- " BORE ", length_mm: 8}\n"
		 "- {name: core, kind: position, at_mm: [0, 0, 0], length_mm: 8}\n"
		 "- {name: wall, kind: wall, at_mm: [-13, 0, 0], radius_mm: 5}\n"
		 "- {name: over, kind: distance, from_mm: [-16, 0, 0], to_mm: [10, 0, 0]}\n");
	json_array_foreach (parts_inspect("made", MORE), n, v)
		for (int i = 0; i < COUNT_OF(truth); i++)
			ck_assert_double_eq_tol(json_number(v, truth[i].key), truth[i].mm,
						voxel_mm / 5);
}
END_TEST

START_TEST(a_gauge_rejects_and_grades)
{
	parts_begin(slice_rig);
	file_put("more.yaml",
		 "grades: [{name: close, outlet: 1, bore_mm: {max: 20.08}}, {name: loose, outlet: "
		 "2}]\n"
		 "classify: {rules: {excess: {max_count: 9}}, reference: {tolerance_mm: 1}}\n"
		 "classify.gauges:\n- " BORE ", min_mm: 19.8, max_mm: 20.3}\n"
		 "- {name: eye, kind: diameter, at_mm: [21, 0]}\n");
	parts_scan("s", (struct casting){ 0 }, 1, "");
	ck_assert_str_eq(json_text(parts_expect("s", MORE, "ok"), "grade"), "close");
	parts_scan("s", (struct casting){ .wider_mm = 0.2 }, 1, "");
	ck_assert_str_eq(json_text(parts_expect("s", MORE, "ok"), "grade"), "loose");
	parts_scan("s", (struct casting){ .wider_mm = 0.4 }, 1, "");
	assert_has(json_text(parts_expect("s", MORE, "gauge"), "detail"), "at most 20.3 pass");
	parts_scan("s", (struct casting){ .wider_mm = -0.4 }, 1, "");
	assert_has(json_text(parts_expect("s", MORE, "gauge"), "detail"), "at least 19.8 pass");
	parts_scan("s", (struct casting){ .blocked = true }, 1, "");
	ck_assert_str_eq(
		json_text(parts_finding(parts_expect("s", MORE, "gauge"), "gauge"), "gauge"),
		"eye");
	/* A wall that has lost a face fails, however sound the others in its box are. */
	file_put("more.yaml",
		 "classify: {rules: {excess: {max_count: 9}}, gauges: [{name: walls, kind: wall, "
		 "from_mm: [-17, -2], to_mm: [30, 2], min_mm: 4}]}\n");
	parts_expect("s", MORE, "gauge");
}
END_TEST

#define EAR                                                                                        \
	"--set 'classify.zones=[{name: ear, from_mm: [-16, 18], to_mm: [0, 28], tolerance_mm: "    \
	"%s}]'"
#define WALL                                                                                       \
	"--set 'classify.zones=[{name: wall, at_mm: [0, %d], radius_mm: 4, max_defect_mm: %g}]' "  \
	"%s"

START_TEST(a_zone_has_its_own_limits)
{
	const char *lenient = "--set classify.rules.void.min_area_mm2=9";

	parts_begin(slice_rig);
	parts_scan("stock", (struct casting){ .stock_mm = 1.5 }, 2, "");
	parts_expect("stock", "", "excess");
	ck_assert_double_eq_tol(
		json_number(parts_expect("stock", text_of(EAR, "2"), "ok"), "measures.ear_mm"), 1.5,
		0.2);
	parts_expect("stock", text_of(EAR, "1"), "zone");
	parts_expect("stock", text_of(EAR, ".inf"), "ok");
	/* Stock beyond the reference's grid is no second body. */
	parts_scan("stock", (struct casting){ .stock_mm = 4 }, 1, "");
	parts_expect("stock", text_of(EAR, "5"), "ok");
	parts_scan("pore", (struct casting){ .pore_mm = 1.6 }, 2, "");
	parts_expect("pore", text_of(WALL, -13, 2.0, ""), "ok");
	parts_expect("pore", text_of(WALL, 13, 2.0, ""), "void");
	/* Half of it lies outside the zone. */
	parts_expect("pore", text_of(WALL, -17, 2.0, ""), "void");
	parts_expect("pore", text_of(WALL, 13, 1.0, lenient), "ok");
	ck_assert_str_eq(
		json_text(parts_finding(
				  parts_expect("pore", text_of(WALL, -13, 1.0, lenient), "zone"),
				  "zone"),
			  "zone"),
		"wall");
}
END_TEST

static const struct {
	const char *yaml, *message;
} refusals[] = {
	{ "classify.gauges: [{name: a, kind: round}]", "kind is wall, diameter" },
	{ "classify.gauges: [{name: a, at_mm: [0, 0]}]", "needs a name and a kind" },
	{ "classify.gauges: [{name: a, kind: wall, at_mm: [0, 0]}]", "needs a box" },
	{ "classify.gauges: [" BORE ", radius_mm: 3}]", "a diameter has no radius_mm" },
	{ "classify.gauges: [" BORE ", min_mm: 3, max_mm: 2}]", "must be below max_mm" },
	{ "classify.gauges: [" BORE ", max_mm: '2,5'}]", "'2,5' is not a number" },
	{ "classify.gauges: [" BORE ", code: 8}]", "from 1000 to 65535" },
	{ "classify.gauges: [" BORE "}, " BORE "}]", "has that name" },
	{ "classify.gauges: [{name: width, kind: diameter, at_mm: [0, 0]}]",
	  "may have a width_mm" },
	{ "classify.gauges: [{name: a, kind: diameter, at_mm: [90, 0]}]", "no such surfaces" },
	{ "classify.gauges: [{name: a, kind: diameter, at_mm: [1, 2, 3, 4]}]", "takes [x, y, z]" },
	{ "classify.zones: [{name: a, at_mm: [0, 0], radius_mm: 3}]", "holds nothing of the part" },
	{ "classify.zones: {name: a}", "is a list" },
	{ "grades: [{name: a, outlet: 1, bore_mm: {max: 3}}]", "limits bore_mm.max" },
	{ "classify: {kind: voids, gauges: [" BORE "}]}", "need classify.kind reference" },
};

START_TEST(a_callout_that_cannot_work_is_refused)
{
	parts_begin(text_of("%sclassify: {kind: reference, model: part.ref}\n", slice_rig));
	file_put("more.yaml", refusals[_i].yaml);

	struct outcome o = shell("tomogate inspect -c rig.yaml " MORE " none.tif");

	ck_assert_int_eq(o.status, 2);
	assert_has(o.err, refusals[_i].message);
}
END_TEST

static int reason_code_of(struct plant *p, modbus_t *plc, struct casting c, const char *reason)
{
	struct stack scan;
	struct error err;

	parts_scan("s", c, 1, "--seed 1");
	ck_assert_msg(!stack_read(&scan, "s/object-000.tif", &err), "%s", err.text);
	plant_send(p, "part", scan.data);
	stack_free(&scan);
	ck_assert_str_eq(json_text(plant_verdict(p, PATIENCE_MS), "reason"), reason);
	return plc_take(plc)[REGISTER_REASON];
}

/* Cpk by its definition, from the journal's own rows. */
static double cpk_of(const double *mm, int count, double min, double max)
{
	double mean = 0, ranges = 0;

	for (int i = 0; i < count; i++)
		mean += mm[i] / count, ranges += i ? fabs(mm[i] - mm[i - 1]) : 0;
	return fmin(mean - min, max - mean) / (3 * ranges / (count - 1) / 1.128);
}

START_TEST(a_gauge_reaches_the_plc_and_the_report)
{
	static const struct {
		struct casting part;
		const char *reason;
		int code;
	} parts[] = { { { .wider_mm = 0.05 }, "ok", 1 },
		      { { .wider_mm = 0.25 }, "gauge", 1207 },
		      { { .wider_mm = -0.25 }, "gauge", 1207 },
		      { { .blocked = true }, "excess", 41 },
		      { { .mirrored = true }, "missing", 40 } };
	const int modbus = tcp_free_port();
	double mm[COUNT_OF(parts)];

	parts_begin(slice_rig);

	struct plant *p = plant_create(
		slice_rig,
		text_of("sockets: {modbus: '127.0.0.1:%d'}\n"
			"classify: {kind: reference, model: part.ref, gauges: [{name: '<b>\"x', "
			"kind: diameter, at_mm: [0, 0], min_mm: 19.85, max_mm: 20.15, code: "
			"1207}]}\n",
			modbus));

	plant_start(p);

	modbus_t *plc = plc_connect(modbus);

	for (int i = 0; i < COUNT_OF(parts); i++) {
		ck_assert_int_eq(reason_code_of(p, plc, parts[i].part, parts[i].reason),
				 parts[i].code);
		mm[i] = json_number(p->heard, "measures.<b>\"x_mm");
	}
	plc_close(plc);
	ck_assert_int_eq(plant_stop(p, SIGTERM), 0);

	json_t *report =
		json_loads(shell("tomogate report -c base.yaml --format json").out, 0, NULL);
	const json_t *gauge = json_array_get(json_object_get(report, "gauges"), 0);

	ck_assert_double_eq(json_number(gauge, "failed"), 2);
	ck_assert_double_eq_tol(json_number(gauge, "cpk"),
				cpk_of(mm, COUNT_OF(parts), 19.85, 20.15), 0.002);
	ck_assert_int_eq(json_array_size(json_object_get(gauge, "trend")), COUNT_OF(parts));

	const char *page = shell("tomogate report -c base.yaml").out;

	assert_has(page, "<td>&#60;b&#62;&#34;x_mm<td>5<td>2<td>19.85<td>20.15");
	assert_lacks(page, "<b>\"x");
	/* What the journal keeps of the configuration loads again. */
	assert_has(shell("tomogate export -c base.yaml --settings %s >kept.yaml && tomogate "
			 "inspect -c kept.yaml s/object-000.tif",
			 json_text(p->heard, "config"))
			   .out,
		   "\"min\":19.85,\"max\":20.15");
	json_decref(report);
	plant_close(p);
}
END_TEST

void suite_gauges(TCase *tc)
{
	tcase_add_loop_test(tc, gauges_read_the_part_to_a_fifth_of_a_voxel, 0, 2);
	tcase_add_test(tc, a_gauge_rejects_and_grades);
	tcase_add_test(tc, a_zone_has_its_own_limits);
	add_table_test(tc, a_callout_that_cannot_work_is_refused, refusals);
	tcase_add_test(tc, a_gauge_reaches_the_plc_and_the_report);
}
