/** The fields that the job reads. */
record Click(long time, String site, String user, String url) {}
