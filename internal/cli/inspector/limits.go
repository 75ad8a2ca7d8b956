package inspector

import "time"

const (
	// graphNodes and opNodes are the most boxes in a picture that stay readable on a screen.
	graphNodes = 24
	opNodes    = 40
	// pageRows is the most rows in one page of the table.
	pageRows = 100
	// listedAgents is the most agents of each kind that a search returns.
	listedAgents = 400
	// maxSearch bounds the text of a search, in bytes.
	maxSearch = 600
	// minIDSearch is the shortest word that is looked for in ids.
	minIDSearch = 5
	// listedOps is the most void ops and duels listed beside a log.
	listedOps = 20
	// listedSteps is the most steps shown of one route, and listedRefs the most ops shown of one list.
	listedSteps = 256
	listedRefs  = 12

	maxHeaderBytes = 16 << 10
	readTimeout    = 10 * time.Second
	writeTimeout   = 2 * time.Minute
	// longestPoll is how long a request for the state waits for a change.
	longestPoll = 25 * time.Second
	// namesInterval is how often that request looks for a change of names.
	namesInterval = time.Second
)
