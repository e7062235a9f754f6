/* The `stream` section of the configuration, and the limits that a decoder keeps. */
#ifndef TOMOGATE_CONFIG_STREAM_H
#define TOMOGATE_CONFIG_STREAM_H

enum stream_format_id { FORMAT_ARRAY, FORMAT_DECTRIS, STREAM_FORMATS };

struct words {
	int count;
	const char **at;
};

struct stream_settings {
	int format, cut_every, row, header_bytes, frame_bytes;
	double first_frame;
	const char *object, *view, *kind, *angle, *position, *z, *vectors, *recipe, *lot, *channel;
	struct words kinds;
};

#endif
