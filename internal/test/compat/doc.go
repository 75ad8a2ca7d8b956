// Package compat holds only tests. Each folder of testdata is data that some
// version of Kith wrote, with the answers that it must give for good. Its keys
// are published here, and guard nothing.
//
// A folder is never changed or removed. When a format changes, add another:
//
//	go test ./internal/test/compat -record v2
package compat
