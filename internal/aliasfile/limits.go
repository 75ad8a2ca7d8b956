package aliasfile

// MaxSize bounds a file, at some 200,000 names.
const MaxSize = 16 << 20
