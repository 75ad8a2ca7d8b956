package history

import "bytes"

// ErasureMagic starts the record in a store's log that says what has been erased.
const ErasureMagic = "kith-erased"

// IsErasureRecord reports whether a record is such a one, and so no op.
func IsErasureRecord(record []byte) bool { return bytes.HasPrefix(record, []byte(ErasureMagic)) }
