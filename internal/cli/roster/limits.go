package roster

const (
	// MaxBytes bounds a roster file.
	MaxBytes = 64 << 20
	// maxRows and maxColumns are those of a spreadsheet.
	maxRows, maxColumns = 1 << 20, 1 << 14
	// maxRowBytes bounds a row, with the lines that continue its cells.
	maxRowBytes = 1 << 20
	// maxLinesAboveHeader bounds the search for the header.
	maxLinesAboveHeader = 100
	// maxProblems is how many bad rows one error lists.
	maxProblems = 10
)
