package roster

const (
	// MaxBytes bounds a roster file.
	MaxBytes = 64 << 20
	// maxLinesAboveHeader bounds the search for the header.
	maxLinesAboveHeader = 100
	// maxProblems is how many bad rows one error lists.
	maxProblems = 10
)
