#include "clients/grab/camera.h"

#include <arpa/inet.h>
#include <arv.h>
#include <math.h>
#include <stdatomic.h>
#include <stdio.h>

#include "daemon/log.h"
#include "pipeline/base/clock.h"
#include "pipeline/io/pixels.h"
#include "pipeline/io/table.h"

enum {
	WAIT_US = 20000,
	/* For packets that are sent again: Aravis's own time. */
	RESEND_US = 100000,
	CONTROL_PORT = 3956,
	BUFFER_BYTES = 64 << 20,
	LEAST_BUFFERS = 8,
	MOST_BUFFERS = 256
};
/* GigE Vision's short block ids run from 1 to this, and then from 1 again. */
enum { LAST_SHORT_ID = 65535 };
/* A camera that sends nothing may only be waiting for a trigger, so it is asked this often. */
#define PROBE_NS NS_PER_S

struct camera {
	const struct config *config;
	ArvCamera *handle;
	ArvDevice *device; /* the handle's */
	ArvStream *stream;
	GMutex lock; /* over `stream`, against its own thread */
	int filling; /* blocks that have begun to come; only that thread's */
	size_t payload_bytes;
	ArvBuffer *held;
	atomic_bool lost;
	bool counting;
	uint64_t last_id;
	int64_t heard_ns;
	int type, views; /* of a full block */
	char name[128];
};

int camera_check_config(const struct config *c, struct error *err)
{
	if (!c->camera.address == !c->camera.usb)
		return fail(err, EINVAL,
			    "set one of camera.address, for GigE Vision, and camera.usb");
	if (c->camera.address && inet_pton(AF_INET, c->camera.address, &(struct in_addr){ 0 }) != 1)
		return fail(err, EINVAL, "camera.address: '%.60s' is not an IPv4 address",
			    c->camera.address);
	if (c->stream.row >= 0 || c->stream.format != FORMAT_ARRAY)
		return fail(err, EINVAL,
			    "leave stream.format and stream.row out; the features OffsetY and "
			    "Height pick a camera's rows");
	if (c->rig.carrier_mm > 0 && (!(c->camera.step_mm > 0) || c->belt.wrap_mm > 0))
		return fail(err, EINVAL,
			    "a belt needs camera.step_mm, its travel from one view to the next, "
			    "and no belt.wrap_mm");
	return 0;
}

/* Takes the error over. */
static int fail_as(struct error *err, int code, const char *what, GError *error)
{
	error_format(err, "%.200s: %s", what, error ? error->message : "it failed");
	g_clear_error(&error);
	return -code;
}

/* No discovery is broadcast. The routing table says which of our addresses reaches the camera. */
static ArvDevice *open_address(const char *text, GError **error)
{
	g_autoptr(GInetAddress) theirs = g_inet_address_new_from_string(text);
	g_autoptr(GSocketAddress) port = g_inet_socket_address_new(theirs, CONTROL_PORT);
	g_autoptr(GSocket) route = g_socket_new(G_SOCKET_FAMILY_IPV4, G_SOCKET_TYPE_DATAGRAM,
						G_SOCKET_PROTOCOL_UDP, error);
	g_autoptr(GSocketAddress) ours = route && g_socket_connect(route, port, NULL, error)
						 ? g_socket_get_local_address(route, error)
						 : NULL;

	return ours ? arv_gv_device_new(
			      g_inet_socket_address_get_address(G_INET_SOCKET_ADDRESS(ours)),
			      theirs, error)
		    : NULL;
}

static void note_loss(ArvDevice *device, void *camera)
{
	(void)device;
	((struct camera *)camera)->lost = true;
}

static int take_control(struct camera *c, struct error *err)
{
	const char *address = c->config->camera.address, *usb = c->config->camera.usb;
	GError *error = NULL;

	if (address) {
		g_autoptr(ArvDevice) device = open_address(address, &error);

		c->handle = device ? arv_camera_new_with_device(device, &error) : NULL;
	} else {
		arv_disable_interface("GigEVision");
		c->handle = arv_camera_new(strcmp(usb, "any") != 0 ? usb : NULL, &error);
	}
	if (!c->handle)
		return fail_as(err, EIO, address ? address : "camera.usb", error);
	c->device = arv_camera_get_device(c->handle);
	if (address && !arv_gv_device_is_controller(ARV_GV_DEVICE(c->device)))
		return fail(err, EBUSY, "another program controls the camera at %s", address);
	g_signal_connect(c->device, "control-lost", G_CALLBACK(note_loss), c);
	arv_device_set_range_check_policy(c->device, ARV_RANGE_CHECK_POLICY_ENABLE);

	const char *model = arv_camera_get_model_name(c->handle, NULL);

	snprintf(c->name, sizeof(c->name), "%s at %s", model ? model : "a camera",
		 address ? address : "USB");
	return 0;
}

static bool answers(const struct camera *c)
{
	return !c->lost && arv_device_read_memory(c->device, 0, 4, &(uint32_t){ 0 }, NULL);
}

/* Is it a setting that the camera refuses, and not the way to it that has failed? */
static bool is_refusal(const struct camera *c, const GError *error)
{
	static const int passing[] = { ARV_DEVICE_ERROR_NOT_CONNECTED,
				       ARV_DEVICE_ERROR_TRANSFER_ERROR, ARV_DEVICE_ERROR_TIMEOUT,
				       ARV_DEVICE_ERROR_NOT_CONTROLLER,
				       ARV_DEVICE_ERROR_PROTOCOL_ERROR_BUSY };

	for (int i = 0; i < (int)G_N_ELEMENTS(passing); i++)
		if (g_error_matches(error, ARV_DEVICE_ERROR, passing[i]))
			return false;
	return answers(c);
}

/* Aravis would read any other text as 0 or false. */
static const char *misfit(ArvGcNode *node, const char *value)
{
	double number;
	char *end;

	if (!ARV_IS_GC_FEATURE_NODE(node))
		return "the camera has no such feature";
	if (ARV_IS_GC_COMMAND(node))
		return *value ? "it is a command, and takes no value" : NULL;
	if (ARV_IS_GC_ENUMERATION(node) || ARV_IS_GC_STRING(node))
		return NULL;
	if (ARV_IS_GC_BOOLEAN(node))
		return strcmp(value, "true") != 0 && strcmp(value, "false") != 0
			       ? "it takes true or false"
			       : NULL;
	if (ARV_IS_GC_FLOAT(node))
		return table_number(value, &number) && isfinite(number) ? NULL
									: "it takes a number";
	(void)strtoll(value, &end, 0);
	return *value && !*end && (*value != '0' || !g_ascii_isdigit(value[1]))
		       ? NULL
		       : "it takes a whole number, with no 0 in front";
}

static int set_features(struct camera *c, struct words features, struct error *err)
{
	for (int i = 0; i < features.count; i++) {
		g_auto(GStrv) words = g_strsplit(features.at[i], "=", 2);
		const char *value = words[0] && words[1] ? words[1] : "";
		ArvGcNode *node = words[0] ? arv_device_get_feature(c->device, words[0]) : NULL;
		const char *why = misfit(node, value);
		GError *error = NULL;

		if (why)
			return fail(err, EINVAL, "%.200s: %s", features.at[i], why);
		if (ARV_IS_GC_COMMAND(node))
			arv_gc_command_execute(ARV_GC_COMMAND(node), &error);
		else
			arv_gc_feature_node_set_value_from_string(ARV_GC_FEATURE_NODE(node), value,
								  &error);
		if (error)
			return fail_as(err, is_refusal(c, error) ? EINVAL : EIO, features.at[i],
				       error);
	}
	return 0;
}

static int type_of(ArvPixelFormat format)
{
	switch (format) {
	case ARV_PIXEL_FORMAT_MONO_8:
		return PIXEL_UINT8;
	case ARV_PIXEL_FORMAT_MONO_10:
	case ARV_PIXEL_FORMAT_MONO_12:
	case ARV_PIXEL_FORMAT_MONO_14:
	case ARV_PIXEL_FORMAT_MONO_16:
		return PIXEL_UINT16;
	default:
		return -1;
	}
}

/* Unless a block ends with its object, the last lines stay in the camera until the next object
 * pushes them out. Returns the height that it has now. */
static int fit_height(const struct camera *c, int height)
{
	const int views = c->config->rig.views;

	if (c->config->rig.geo.rows > 1 || c->config->rig.carrier_mm > 0 || views % height == 0)
		return height;
	for (int lines = MIN(height, views); lines; lines--) {
		if (views % lines)
			continue;
		arv_device_set_integer_feature_value(c->device, "Height", lines, NULL);
		if (arv_device_get_integer_feature_value(c->device, "Height", NULL) != lines)
			continue;
		log_line(LOG_NOTICE,
			 "blocks have %d lines in place of %d, to end with the %d views", lines,
			 height, views);
		return lines;
	}
	arv_device_set_integer_feature_value(c->device, "Height", height, NULL);
	log_line(LOG_WARNING,
		 "the camera takes no Height that divides the %d views, so it must end each "
		 "object's last block by itself, or never pause",
		 views);
	return height;
}

static int check_picture(struct camera *c, struct error *err)
{
	const struct geometry *geo = &c->config->rig.geo;
	GError *error = NULL;
	int width = 0, height = 0;

	c->type = type_of(arv_camera_get_pixel_format(c->handle, &error));
	if (!error)
		arv_camera_get_region(c->handle, NULL, NULL, &width, &height, &error);
	if (!error)
		c->payload_bytes = arv_camera_get_payload(c->handle, &error);
	if (error || height < 1 || !c->payload_bytes)
		return fail_as(err, EIO, "its picture's format", error);
	if (c->type < 0)
		return fail(err, EINVAL,
			    "set the feature PixelFormat to Mono8, Mono10, Mono12, Mono14 or "
			    "Mono16; packed and colour formats are not read");
	if (width != geo->cells || (geo->rows > 1 && height != geo->rows))
		return fail(err, EINVAL,
			    "the camera's Width and Height are %d and %d, but detector.cells and "
			    "detector.rows are %d and %d",
			    width, height, geo->cells, geo->rows);
	c->views = fit_height(c, height) / geo->rows;
	return 0;
}

/* Aravis drops a block that has had no packet for `frame-retention`, and holds the later ones back
 * until then. But the newest block waits for as long as the line stands still, and a leader may
 * come long before its lines. So only a block that another has overtaken gets a time, which is
 * short enough for the lane to wait for those behind it. */
static void follow_blocks(void *camera, ArvStreamCallbackType event, ArvBuffer *buffer)
{
	struct camera *c = camera;
	guint overtaken_us = (guint)MIN(RESEND_US, 1000 * c->config->idle_ms / 2);

	(void)buffer;
	if (event != ARV_STREAM_CALLBACK_TYPE_START_BUFFER &&
	    event != ARV_STREAM_CALLBACK_TYPE_BUFFER_DONE)
		return;
	c->filling = MAX(c->filling + (event == ARV_STREAM_CALLBACK_TYPE_START_BUFFER ? 1 : -1), 0);
	g_mutex_lock(&c->lock);
	if (ARV_IS_GV_STREAM(c->stream))
		g_object_set(c->stream, "frame-retention",
			     c->filling > 1 ? overtaken_us : G_MAXUINT, NULL);
	g_mutex_unlock(&c->lock);
}

/* Returns the one before. */
static ArvStream *swap_stream(struct camera *c, ArvStream *stream)
{
	ArvStream *before = c->stream;

	g_mutex_lock(&c->lock);
	c->stream = stream;
	g_mutex_unlock(&c->lock);
	return before;
}

static int start_stream(struct camera *c, struct error *err)
{
	GError *error = NULL;
	size_t bytes = c->payload_bytes;

	swap_stream(c, arv_camera_create_stream(c->handle, follow_blocks, c, &error));
	if (!c->stream)
		return fail_as(err, EIO, "its stream", error);
	if (ARV_IS_GV_STREAM(c->stream))
		g_object_set(c->stream, "socket-buffer", ARV_GV_STREAM_SOCKET_BUFFER_FIXED,
			     "socket-buffer-size", BUFFER_BYTES, NULL);
	for (int n = CLAMP((int)(BUFFER_BYTES / bytes), LEAST_BUFFERS, MOST_BUFFERS); n--;)
		arv_stream_push_buffer(c->stream, arv_buffer_new(bytes, NULL));
	arv_camera_start_acquisition(c->handle, &error);
	c->heard_ns = clock_now_ns();
	return error ? fail_as(err, EIO, "AcquisitionStart", error) : 0;
}

int camera_open(struct camera **out, const struct config *config, bool reference, struct error *err)
{
	struct camera *c = g_new0(struct camera, 1);
	int status;

	c->config = config;
	g_mutex_init(&c->lock);
	if (!(status = take_control(c, err))) {
		/* After a crash it may still be running, and its features locked. */
		arv_camera_stop_acquisition(c->handle, NULL);
		arv_camera_set_acquisition_mode(c->handle, ARV_ACQUISITION_MODE_CONTINUOUS, NULL);
	}
	if (status || (status = set_features(c, config->camera.features, err)) ||
	    (reference && (status = set_features(c, config->camera.reference_features, err))) ||
	    (status = check_picture(c, err)) || (status = start_stream(c, err)))
		camera_close(c);
	*out = status ? NULL : c;
	return status;
}

void camera_close(struct camera *c)
{
	if (!c)
		return;
	if (c->stream && !c->lost)
		arv_camera_stop_acquisition(c->handle, NULL);
	ArvStream *stream = swap_stream(c, NULL);

	g_clear_object(&c->held);
	g_clear_object(&stream);
	g_clear_object(&c->handle);
	g_mutex_clear(&c->lock);
	g_free(c);
}

const char *camera_name(const struct camera *c)
{
	return c->name;
}

static int64_t count_missed(struct camera *c, uint64_t id)
{
	bool wraps = id <= c->last_id && c->last_id <= LAST_SHORT_ID &&
		     c->last_id - id > LAST_SHORT_ID / 2;
	int64_t ahead = (int64_t)(id - c->last_id) + (wraps ? LAST_SHORT_ID + !id : 0);
	int64_t missed = !c->counting ? 0 : ahead > 0 && ahead < INT32_MAX ? ahead - 1 : -1;

	c->counting = true;
	c->last_id = id;
	return missed;
}

/* Without the padding that a camera may put after each row. NULL if it is not what was set. A block
 * that ends early has its height in its trailer, which Aravis ignores, so the size tells. */
static const void *pixels_of(const struct camera *c, ArvBuffer *buffer, int *views)
{
	const struct geometry *geo = &c->config->rig.geo;
	size_t size, received, row_bytes = (size_t)geo->cells * pixel_info[c->type].bytes;
	char *data = (char *)arv_buffer_get_image_data(buffer, &size);
	int rows = arv_buffer_get_image_height(buffer), padding = 0;

	arv_buffer_get_data(buffer, &received);
	arv_buffer_get_image_padding(buffer, &padding, NULL);
	if (!data || rows < 1 || padding < 0 || arv_buffer_get_image_width(buffer) != geo->cells ||
	    type_of(arv_buffer_get_image_pixel_format(buffer)) != c->type)
		return NULL;
	rows = (int)MIN((size_t)rows, (MIN(size, received) + padding) / (row_bytes + padding));
	if (geo->rows > 1 && rows != geo->rows)
		return NULL;
	for (int row = 1; padding && row < rows; row++)
		memmove(data + row * row_bytes, data + row * (row_bytes + padding), row_bytes);
	*views = rows / geo->rows;
	return data;
}

int camera_next(struct camera *c, struct camera_block *block, struct error *err)
{
	if (c->held) {
		/* One that fails before its leader has come keeps the id that it had. */
		arv_buffer_set_frame_id(c->held, 0);
		arv_stream_push_buffer(c->stream, c->held);
	}
	c->held = arv_stream_timeout_pop_buffer(c->stream, WAIT_US);
	if (!c->held && (c->lost || clock_now_ns() - c->heard_ns > PROBE_NS)) {
		c->heard_ns = clock_now_ns();
		c->lost = !answers(c);
		return c->lost ? fail(err, EIO, "%s no longer answers, or has restarted", c->name)
			       : 0;
	}

	bool whole = c->held && arv_buffer_get_status(c->held) == ARV_BUFFER_STATUS_SUCCESS;

	if (!c->held || (!whole && !arv_buffer_get_frame_id(c->held)))
		return 0;
	c->heard_ns = clock_now_ns();
	*block = (struct camera_block){ .missed = count_missed(c, arv_buffer_get_frame_id(c->held)),
					.views = c->views,
					.full_views = c->views,
					.type = c->type };
	if (whole && (block->pixels = pixels_of(c, c->held, &block->views)))
		block->time_ns = (int64_t)arv_buffer_get_timestamp(c->held);
	return 1;
}
