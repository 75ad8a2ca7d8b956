package draw

const (
	// DefaultNodes is about as many boxes as stay readable in one picture.
	DefaultNodes = 60
	// MaxNodes is the most boxes that are laid out for SVG or PNG.
	MaxNodes = 300
	// edgesPerNode bounds the edges of a diagram by its nodes, unless they are few anyway.
	edgesPerNode = 3
	fewEdges     = 60
	// maxBends bounds the work of a layout, which grows with the ranks that
	// edges cross and not only with their number.
	maxBends = 12_000
	// maxLabel is the most characters shown of one line in SVG and PNG.
	maxLabel = 56
	// maxPixels and maxSide bound a PNG. A larger picture is scaled down.
	maxPixels = 32 << 20
	maxSide   = 16_000
)
