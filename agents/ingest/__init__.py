"""SRT and RTMP on the first mile, spoken by ffmpeg: a connection for each track."""
