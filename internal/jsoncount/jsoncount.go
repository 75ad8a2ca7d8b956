// Package jsoncount measures JSON before it is decoded. A limit on bytes does
// not bound memory: two bytes of a list can become a struct of hundreds.
package jsoncount

// Values counts the items of all lists and the members of all objects in the
// first value of data. It allocates nothing. The counts mean nothing if that
// value is not JSON, which encoding/json finds out before it builds anything.
func Values[Text string | []byte](data Text) (items, members int) {
	depth, children, empty := 0, 0, false
	for i := 0; i < len(data); i++ {
		c := data[i]
		switch c {
		case ' ', '\t', '\r', '\n':
			continue
		case '"':
			for i++; i < len(data) && data[i] != '"'; i++ {
				if data[i] == '\\' {
					i++
				}
			}
		case ':':
			members++
		case ',':
			children++
		case '[', '{':
			depth++
		case ']', '}':
			if depth--; !empty {
				children++
			}
		}
		if depth <= 0 {
			break
		}
		empty = c == '[' || c == '{'
	}
	return children - members, members
}
