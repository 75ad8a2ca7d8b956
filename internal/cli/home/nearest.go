package home

import "strings"

// Nearest returns the name that a mistyped one most likely meant, or "".
func (a *Aliases) Nearest(typed string) string {
	typed = Fold(typed)
	if len(typed) > MaxNameBytes {
		return ""
	}
	nearest, fewest := "", min(3, (len(typed)+3)/3)
	for _, alias := range a.list {
		name := Fold(alias.Name)
		edits := editDistance(typed, name)
		if strings.HasSuffix(name, "/"+typed) {
			edits = 0
		}
		if edits < fewest {
			nearest, fewest = alias.Name, edits
		}
	}
	return nearest
}

// editDistance counts the bytes to insert, delete, change or swap to turn a into b.
func editDistance(a, b string) int {
	older, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		older, last, row = last, row, older
		row[0] = i + 1
		for j := range len(b) {
			row[j+1] = 1 + min(last[j], last[j+1], row[j])
			if a[i] == b[j] {
				row[j+1] = last[j]
			} else if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
