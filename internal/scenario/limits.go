package scenario

// MaxFileSize is the size in bytes of the largest scenario file that Read accepts.
const MaxFileSize = 32 << 20
