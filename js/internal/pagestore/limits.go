package pagestore

const (
	// pageSize is the size at which a page is full.
	pageSize = 128 << 10
	// maxTailPages is how many small pages there may be before they are joined.
	maxTailPages = 16
	// pagesPerRead bounds the pages that are asked of the host at once.
	pagesPerRead = 16
)
