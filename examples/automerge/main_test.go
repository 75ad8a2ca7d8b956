package main

func Example() {
	main()
	// Output:
	// Alice starts a list.
	//   alice  written   bread
	//   bob    written   bread
	// Both edit it at once, and the edits merge.
	//   alice  written   rye bread
	//   bob    written   bread, cheese
	//   alice  written   rye bread, cheese
	//   bob    written   rye bread, cheese
	// Bob edits offline while Alice removes him.
	//   bob    written   rye bread, cheese, olives
	// They sync. The edit that Alice had not seen turns void, and his earlier one stays.
	//   bob    voided    rye bread, cheese
	// Alice vouches for the edit, and it stands again.
	//   alice  written   rye bread, cheese, olives
	//   bob    restored  rye bread, cheese, olives
}
